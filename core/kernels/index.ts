import type { Args, KernelName } from "./declarations.ts";
import * as plain from "./plain/index.ts";

export { ACCUMULATE, BF16, INT8, NONE, RELU, TRANSPOSE_A, TRANSPOSE_B } from "./declarations.ts";

/** Kernels fill their outputs in place. Arrays may be longer than their shapes. */
export type Kernels = {
  readonly [Name in KernelName]: (args: Args<Name>) => ReturnType<(typeof plain)[Name]>;
};

/** The hot loops in plain TypeScript: the definition of each, the oracle of its C twin, and the fallback. */
export const plainKernels: Kernels = { ...plain };
