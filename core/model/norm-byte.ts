// The last byte of a trellis code stands for |reconstruction|² + errorShare * |vector - reconstruction|². Tables need the
// first term, which they cannot work out from the other bytes. The second sets back a vector that its code describes
// badly, since its true distance from a query is likely to be greater than its reconstruction's.
//
// The tensor `norms` is (layers + 1, 256): a share of that sum for each of the layers' bytes, then the last byte's levels.
import { squaredLengths } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { nearestLevel } from "../kernels/plain/implied-norms.ts";
import { CODEWORDS } from "../limits.ts";
import type { Codes, Matrix } from "../matrix.ts";

/** The two terms, for each vector. */
export interface Squares {
  readonly lengths: Float32Array;
  readonly errors: Float32Array;
}

/** `projected` and `decoded` are on the model's axes, and `projected` is overwritten. */
export function measureSquares(kernels: Kernels, vectors: Matrix, projected: Matrix, decoded: Matrix): Squares {
  const [whole, kept, lengths] = [vectors, projected, decoded].map((matrix) => squaredLengths(kernels, matrix));
  const { data, rows, dim } = projected;
  kernels.axpy({ out: data, a: -1, x: decoded.data, y: data, rows, width: dim });
  const errors = squaredLengths(kernels, projected).map((error, row) => error + Math.max(0, whole[row] - kept[row]));
  return { lengths, errors };
}

function layersShare(norms: Float32Array, { data, dim: bytes }: Codes, row: number): number {
  let sum = 0;
  for (let m = 0; (m + 1) * CODEWORDS < norms.length; m++) sum += norms[m * CODEWORDS + data[row * bytes + m]];
  return sum;
}

export function setNormBytes(
  codes: Codes,
  norms: Float32Array,
  { lengths, errors }: Squares,
  errorShare: number,
): void {
  const levels = norms.subarray(-CODEWORDS);
  for (let row = 0; row < codes.rows; row++) {
    const rest = lengths[row] + errorShare * errors[row] - layersShare(norms, codes, row);
    codes.data[(row + 1) * codes.dim - 1] = nearestLevel(levels, rest);
  }
}

/** The second term, as far as the byte tells it. */
export function storedErrors(kernels: Kernels, norms: Float32Array, codes: Codes, decoded: Matrix): Float32Array {
  const levels = norms.subarray(-CODEWORDS);
  return squaredLengths(kernels, decoded).map((length, row) =>
    Math.max(0, layersShare(norms, codes, row) + levels[codes.data[(row + 1) * codes.dim - 1]] - length),
  );
}
