export { dense, floatsToAlignment, gemm, pack, packedSize } from "./gemm.ts";
export * from "./optimiser.ts";
