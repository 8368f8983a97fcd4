import { type Kernels, TRANSPOSE_A, TRANSPOSE_B } from "../kernels/index.ts";
import type { Matrix } from "../matrix.ts";

/** out = a . b, plus `bias` on each row. The flags are those of `gemm`, whose sizes follow from the operands. */
export function multiply(kernels: Kernels, out: Float32Array, a: Matrix, b: Matrix, flags = 0, bias?: Float32Array) {
  const m = flags & TRANSPOSE_A ? a.dim : a.rows;
  const k = flags & TRANSPOSE_A ? a.rows : a.dim;
  const n = flags & TRANSPOSE_B ? b.rows : b.dim;
  kernels.gemm({ out, a: a.data, b: b.data, bias, m, n, k, flags });
}
