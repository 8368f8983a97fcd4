import * as plain from "./plain/index.ts";

export { ACCUMULATE, NONE, RELU, ROUGH, TRANSPOSE_A, TRANSPOSE_B } from "./plain/gemm.ts";

/** The hot loops in plain TypeScript: the definition of each, the oracle of its C twin, and the fallback. */
export const plainKernels = { ...plain };

/** Outputs come first and are filled in place. Arrays may be longer than their shapes. */
export type Kernels = typeof plainKernels;
