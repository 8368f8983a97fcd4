// The additive codebooks follow the chain's by small steps, and in a short run they fall far behind. Least squares on
// the final codes catches them up. After a long run it would only fit the sample, so held-out vectors decide.
import type { Kernels } from "../../kernels/index.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, createChainRunner, entry } from "../../model/chain.ts";
import type { Tensor } from "../../model/model.ts";
import { backfit } from "../codewords.ts";
import { meanSquaredError } from "../session.ts";

/** Vectors that are cut into the chain's groups, and their codes. */
export interface Coded {
  /** (rows, groups * width) */
  readonly vectors: Matrix;
  /** (rows, bytes) */
  readonly codes: Codes;
}

export const additiveSums = (kernels: Kernels, shape: ChainShape, codebooks: Tensor, codes: Codes): Matrix =>
  createChainRunner(kernels, { ...shape, hidden: 0 })
    .load({ codebooks })
    .decode(codes);

/** One pass of backfitting over the codebooks. */
function refitOnce(kernels: Kernels, shape: ChainShape, start: Tensor, { vectors, codes }: Coded): Tensor {
  const { bytes, groups, width } = shape;
  const { rows, dim } = vectors;
  const residuals = additiveSums(kernels, shape, start, codes);
  kernels.axpy({ out: residuals.data, a: -1, x: residuals.data, y: vectors.data, rows, width: dim });
  const data = start.data.slice();
  for (let step = 0; step < bytes; step++) {
    const group = Math.floor((step * groups) / bytes);
    backfit(kernels, entry(data, step, bytes), residuals, codes, step, group * width);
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
