import { alignedFloats } from "../../kernels/buffers.ts";
import type { Kernels } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, createChainRunner, entry } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";

/**
 * Fills the gradients of the encoder's codebooks, whose plain sums should come close to the vectors, and of its norms,
 * which should add up to those sums' squared lengths. Returns the sums, valid until the next call.
 */
export type AdditiveGradient = (gradients: Tensors, parameters: Tensors, vectors: Matrix, codes: Codes) => Matrix;

/** For batches of exactly `rows`. */
export function additiveGradient(kernels: Kernels, shape: ChainShape, rows: number): AdditiveGradient {
  const { steps, groups, width } = shape;
  const [dim, depth] = [groups * width, steps / groups];
  const adder = createChainRunner(kernels, { ...shape, hidden: 0 });
  const [memory, misses] = [alignedFloats(kernels, rows * dim), alignedFloats(kernels, rows * dim)];

  return (gradients, parameters, vectors, codes) => {
    const sums = adder.load({ codebooks: parameters["encoder.codebooks"] }).decode(codes, memory);
    const dCodebooks = gradients["encoder.codebooks"].data.fill(0);
    kernels.combine(misses, dim, 2 / rows, memory, dim, -2 / rows, vectors.data, dim, rows, dim);
    for (let step = 0; step < steps; step++) {
      const part = misses.subarray(Math.floor(step / depth) * width);
      kernels.sumByPick(entry(dCodebooks, step, steps), part, dim, codes.data.subarray(step), steps, rows, width);
    }

    const [norms, dNorms] = [parameters["encoder.norms"].data, gradients["encoder.norms"].data.fill(0)];
    for (let part = 0; part < rows * groups; part++) {
      const [picks, first] = [part * depth, (part % groups) * depth];
      let stray = 0;
      for (let j = part * width; j < (part + 1) * width; j++) stray -= memory[j] * memory[j];
      for (let i = 0; i < depth; i++) stray += norms[(first + i) * CODEWORDS + codes.data[picks + i]];
      for (let i = 0; i < depth; i++) dNorms[(first + i) * CODEWORDS + codes.data[picks + i]] += (2 * stray) / rows;
    }
    return sums;
  };
}
