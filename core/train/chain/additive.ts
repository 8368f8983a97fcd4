import { alignedFloats } from "../../kernels/buffers.ts";
import type { Kernels } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, createChainRunner, entry } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";

/**
 * Fills the gradients of the encoder's codebooks, whose plain sums should come close to the vectors, and of its norms
 * if it has any, which should add up to those sums' squared lengths. Returns the sums, valid until the next call.
 */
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

    if (!parameters["encoder.norms"]) return sums;
    const norms = parameters["encoder.norms"].data;
    const dNorms = gradients["encoder.norms"].data.fill(0);
    for (let part = 0; part < rows * groups; part++) {
      const picks = part * depth;
      const first = (part % groups) * depth;
      let normError = 0;
      for (let j = part * width; j < (part + 1) * width; j++) normError -= memory[j] * memory[j];
      for (let i = 0; i < depth; i++) normError += norms[(first + i) * CODEWORDS + codes.data[picks + i]];
      for (let i = 0; i < depth; i++) dNorms[(first + i) * CODEWORDS + codes.data[picks + i]] += (2 * normError) / rows;
    }
    return sums;
  };
}
