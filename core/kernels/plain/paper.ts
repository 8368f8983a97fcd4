export * from "./batch-norm.ts";
export * from "./gumbel.ts";
