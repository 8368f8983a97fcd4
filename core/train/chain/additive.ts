// The scan's codebooks, as in additive quantisation: their plain sums should come close to the vectors.
import { alignedFloats } from "../../kernels/buffers.ts";
import type { Kernels } from "../../kernels/index.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, createChainRunner, entry } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";

/** Fills the gradients of the encoder's codebooks, and gives their sums, which are valid until the next call. */
export type AdditiveGradient = (gradients: Tensors, parameters: Tensors, vectors: Matrix, codes: Codes) => Matrix;

/** For batches of exactly `rows`. */
export function additiveGradient(kernels: Kernels, shape: ChainShape, rows: number): AdditiveGradient {
  const { bytes, groups, width } = shape;
  const dim = groups * width;
  const depth = bytes / groups;
  const adder = createChainRunner(kernels, { ...shape, hidden: 0 });
  const memory = alignedFloats(kernels, rows * dim);
  const misses = alignedFloats(kernels, rows * dim);

  return (gradients, parameters, vectors, codes) => {
    const sums = adder.load({ codebooks: parameters["encoder.codebooks"] }).decode(codes, memory);
    const dCodebooks = gradients["encoder.codebooks"].data.fill(0);
    kernels.scale({ out: misses, a: 2 / rows, x: memory, rows, width: dim });
    kernels.axpy({ out: misses, a: -2 / rows, x: vectors.data, y: misses, rows, width: dim });
    for (let step = 0; step < bytes; step++) {
      const part = misses.subarray(Math.floor(step / depth) * width);
      kernels.sumByPick({
        sums: entry(dCodebooks, step, bytes),
        data: part,
        stride: dim,
        picks: codes.data.subarray(step),
        pickStride: bytes,
        rows,
        width,
      });
    }
    return sums;
  };
}
