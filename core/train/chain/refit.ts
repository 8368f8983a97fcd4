// The additive codebooks follow the chain's by small steps, and in a short run they fall far behind. Least squares on
// the final codes catches them up. After a long run it would only fit the sample, so held-out vectors decide.
import type { Kernels } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, createChainRunner, entry } from "../../model/chain.ts";
import type { Tensor } from "../../model/model.ts";
import { meanSquaredError } from "../session.ts";

/** Vectors that are cut into the chain's groups, and their codes. */
export interface Coded {
  readonly vectors: Matrix;
  readonly codes: Codes;
}

export const additiveSums = (kernels: Kernels, shape: ChainShape, codebooks: Tensor, codes: Codes): Matrix =>
  createChainRunner(kernels, { ...shape, hidden: 0 })
    .load({ codebooks })
    .decode(codes);

/** Moves each codebook in turn by the mean of what its codewords' vectors still miss. */
function refitOnce(kernels: Kernels, shape: ChainShape, start: Tensor, { vectors, codes }: Coded): Tensor {
  const { bytes, groups, width } = shape;
  const { rows, dim } = vectors;
  const misses = additiveSums(kernels, shape, start, codes).data;
  kernels.axpy({ out: misses, a: -1, x: misses, y: vectors.data, rows, width: dim });
  const data = start.data.slice();
  for (let step = 0; step < bytes; step++) {
    const part = misses.subarray(Math.floor((step * groups) / bytes) * width);
    const picks = codes.data.subarray(step);
    const moves = new Float32Array(CODEWORDS * width);
    kernels.sumByPick({ sums: moves, data: part, stride: dim, picks, pickStride: bytes, rows, width });
    const counts = new Float32Array(CODEWORDS).fill(1);
    for (let row = 0; row < rows; row++) counts[picks[row * bytes]]++;
    const codebook = entry(data, step, bytes);
    for (let at = 0; at < moves.length; at++) {
      moves[at] /= counts[Math.floor(at / width)];
      codebook[at] += moves[at];
    }
    for (let row = 0; row < rows; row++) {
      for (let j = 0, from = picks[row * bytes] * width; j < width; j++) part[row * dim + j] -= moves[from + j];
    }
  }
  return { ...start, data };
}

export function refitAdditive(
  kernels: Kernels,
  shape: ChainShape,
  start: Tensor,
  { sample, heldOut, passes }: { readonly sample: Coded; readonly heldOut: Coded; readonly passes: number },
): Tensor {
  const errorOf = (codebooks: Tensor): number =>
    meanSquaredError(kernels, heldOut.vectors, additiveSums(kernels, shape, codebooks, heldOut.codes));
  let best = start;
  for (let pass = 0; pass < passes; pass++) {
    const next = refitOnce(kernels, shape, best, sample);
    if (!(errorOf(next) < errorOf(best))) break;
    best = next;
  }
  return best;
}
