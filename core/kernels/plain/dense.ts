export { chainDecode, chainEncode } from "./chain.ts";
export * from "./chain-training.ts";
export { dense, floatsToAlignment, gemm, pack, packedSize } from "./gemm.ts";
export * from "./optimiser.ts";
export * from "./passes.ts";
