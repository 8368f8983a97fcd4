import * as dense from "./plain/dense.ts";
import * as exact from "./plain/exact.ts";
import * as paper from "./plain/paper.ts";
import * as rows from "./plain/rows.ts";
import * as search from "./plain/search.ts";

export { ACCUMULATE, NONE, RELU, ROUGH, TRANSPOSE_A, TRANSPOSE_B } from "./plain/gemm.ts";

/** The hot loops in plain TypeScript: the definition of each, the oracle of its C twin, and the fallback. */
export const plainKernels = { ...dense, ...exact, ...paper, ...rows, ...search };

/** Outputs come first and are filled in place. Arrays may be longer than their shapes. */
export type Kernels = typeof plainKernels;
