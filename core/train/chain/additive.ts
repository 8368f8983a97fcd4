// The scan's codebooks, as in additive quantisation: their plain sums should come close to the vectors.
import { alignedFloats } from "../../kernels/buffers.ts";
import type { Kernels } from "../../kernels/index.ts";
import { type Codes, type Matrix, within } from "../../matrix.ts";
import { type ChainShape, createChainRunner, entry } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";
import { sumByPick } from "../codewords.ts";

/** Fills the gradients of the encoder's codebooks, and gives their sums, which are valid until the next call. */
export type AdditiveGradient = (gradients: Tensors, parameters: Tensors, vectors: Matrix, codes: Codes) => Matrix;

/** For batches of exactly `rows`. */
export function additiveGradient(kernels: Kernels, shape: ChainShape, rows: number): AdditiveGradient {
  const { bytes, groups, width } = shape;
  const dim = groups * width;
  const depth = bytes / groups;
  const adder = createChainRunner(kernels, { ...shape, hidden: 0 });
  const memory = alignedFloats(kernels, rows * dim);
  const dSums = within(alignedFloats(kernels, rows * dim), rows, dim);

  return (gradients, parameters, vectors, codes) => {
    const sums = adder.load({ codebooks: parameters["encoder.codebooks"] }).decode(codes, memory);
    const dCodebooks = gradients["encoder.codebooks"].data.fill(0);
    kernels.scale({ out: dSums.data, a: 2 / rows, x: memory, rows, width: dim });
    kernels.axpy({ out: dSums.data, a: -2 / rows, x: vectors.data, y: dSums.data, rows, width: dim });
    for (let step = 0; step < bytes; step++) {
      sumByPick(kernels, entry(dCodebooks, step, bytes), dSums, codes, step, Math.floor(step / depth) * width);
    }
    return sums;
  };
}
