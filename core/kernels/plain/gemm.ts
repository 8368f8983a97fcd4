import { ACCUMULATE, type Args, NONE, RELU, TRANSPOSE_A, TRANSPOSE_B } from "../declarations.ts";

/**
 * out (m, n) = a (m, k) . b (k, n) + bias (n). A transposed factor is stored the other way round.
 * A row of the result depends on that row of `a` alone: not on m, nor on the threads.
 */
export function gemm(args: Args<"gemm">): void {
  const { out, a, b, bias = NONE, m, n, k, flags = 0 } = args;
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
export const packedSize = ({ n, k }: Args<"packedSize">): number => n * k;

/** Lays out b (k, n) for `dense`, in a way that is private to each set of kernels. Heeds TRANSPOSE_B and the precision. */
export function pack({ packed, b, n, k, flags = 0 }: Args<"pack">): void {
  for (let p = 0; p < k; p++) {
    for (let j = 0; j < n; j++) packed[p * n + j] = b[flags & TRANSPOSE_B ? j * k + p : p * n + j];
  }
}

/** `gemm` with b already packed, under the same precision. Where k is over 256, its 8-bit integers are coarser than `gemm`'s. */
export const dense = ({ flags = 0, ...rest }: Args<"dense">): void => gemm({ ...rest, flags: flags & ~TRANSPOSE_B });

/** How many floats lie before the array's first cache line. TypeScript cannot tell, and need not. */
export const floatsToAlignment = (_args: Args<"floatsToAlignment">): number => 0;
