export { batchNorm, batchNormBackward } from "./batch-norm.ts";
export * from "./codewords.ts";
export * from "./gumbel.ts";
