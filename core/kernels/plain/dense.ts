export { gemm } from "./gemm.ts";
