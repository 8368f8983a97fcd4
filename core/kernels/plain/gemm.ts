/** Flags of `gemm`, to be joined with `|`. */
export const TRANSPOSE_A = 1;
export const TRANSPOSE_B = 2;
/** Add the product to `out` instead of replacing it. */
export const ACCUMULATE = 4;
/** The factors may be rounded to bfloat16, where the processor is faster that way. */
export const ROUGH = 8;
/** Negative results become zero. */
export const RELU = 16;

/** Stands for an optional array that is left out. */
export const NONE = new Float32Array(0);

/**
 * out (m, n) = a (m, k) . b (k, n) + bias (n, or NONE). A transposed factor is stored the other way round.
 * A row of the result depends on that row of `a` alone: not on m, nor on the threads.
 */
export function gemm(
  out: Float32Array,
  a: Float32Array,
  b: Float32Array,
  bias: Float32Array,
  m: number,
  n: number,
  k: number,
  flags: number,
): void {
  const [aRow, aStep] = flags & TRANSPOSE_A ? [1, m] : [k, 1];
  const [bStep, bColumn] = flags & TRANSPOSE_B ? [1, k] : [n, 1];
  for (let i = 0; i < m; i++) {
    for (let j = 0; j < n; j++) {
      let sum = (flags & ACCUMULATE ? out[i * n + j] : 0) + (bias.length ? bias[j] : 0);
      for (let p = 0; p < k; p++) sum += a[i * aRow + p * aStep] * b[p * bStep + j * bColumn];
      out[i * n + j] = flags & RELU ? Math.max(sum, 0) : sum;
    }
  }
}

/** How many floats `pack` needs for a (k, n) factor. */
export const packedSize = (n: number, k: number, _flags: number): number => n * k;

/** Lays out b (k, n) for `dense`, in a way that is private to each set of kernels. Heeds TRANSPOSE_B and ROUGH. */
export function pack(packed: Float32Array, b: Float32Array, n: number, k: number, flags: number): void {
  for (let p = 0; p < k; p++) {
    for (let j = 0; j < n; j++) packed[p * n + j] = b[flags & TRANSPOSE_B ? j * k + p : p * n + j];
  }
}

/** `gemm` with b already packed, under the same ROUGH. */
export const dense: typeof gemm = (out, a, packed, bias, m, n, k, flags) =>
  gemm(out, a, packed, bias, m, n, k, flags & ~TRANSPOSE_B);

/** How many floats lie before the array's first cache line. TypeScript cannot tell, and need not. */
export const floatsToAlignment = (_array: Float32Array): number => 0;
