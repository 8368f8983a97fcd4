import { alignedFloats } from "../../kernels/buffers.ts";
import { ACCUMULATE, type Kernels, NONE, RELU, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, entry, precisionOf } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";

export interface ChainBatch {
  /** (rows, groups * width) */
  readonly targets: Matrix;
  readonly codes: Codes;
  /** The weight of the error after each step, beside that of the final one. The beam is chosen by these. */
  readonly earlyWeight: number;
}

/** Fills `gradients` with those of the mean loss over a batch, and returns the mean final squared error. */
export type ChainGradient = (gradients: Tensors, parameters: Tensors, batch: ChainBatch) => number;

/** For batches of exactly `rows`. */
export function nativeChainGradient(kernels: Kernels, shape: ChainShape, rows: number): ChainGradient {
  const { steps, groups, width, hidden } = shape;
  const depth = steps / groups;
  const flags = precisionOf(shape);
  const buffer = (columns: number): Float32Array => alignedFloats(kernels, rows * columns);
  const levels = Array.from({ length: depth }, () => ({
    sums: buffer(width),
    activations: buffer(hidden),
    outs: buffer(2 * width),
  }));
  const root = { sums: buffer(width), outs: buffer(2 * width) };
  const [dSums, dOuts, dActivations, misses] = [buffer(width), buffer(2 * width), buffer(hidden), buffer(width)];
  const ofStep = (tensors: Tensors, step: number): Record<string, Float32Array> =>
    Object.fromEntries(Object.entries(tensors).map(([name, { data }]) => [name, entry(data, step, steps)]));

  function forward(parameters: Tensors, codes: Codes, group: number): void {
    levels.forEach(({ sums, activations, outs }, level) => {
      const step = group * depth + level;
      const { codebooks, up, upBias, down, downBias } = ofStep(parameters, step);
      const last = levels[level - 1] ?? root;
      kernels.linkForward(sums, last.sums, last.outs, codebooks, codes.data.subarray(step), steps, rows, width);
      kernels.gemm(activations, sums, up, upBias, rows, hidden, width, flags | RELU);
      kernels.gemm(outs, activations, down, downBias, rows, 2 * width, hidden, flags);
    });
  }

  function backward(gradients: Tensors, parameters: Tensors, batch: ChainBatch, group: number): number {
    const subtractTargets = (out: Float32Array, points: Float32Array): void =>
      kernels.combine(
        out,
        width,
        1,
        points,
        width,
        -1,
        batch.targets.data.subarray(group * width),
        groups * width,
        rows,
        width,
      );
    const final = levels[depth - 1];
    subtractTargets(misses, final.sums);
    kernels.combine(misses, width, 1, misses, width, 1, final.outs, 2 * width, rows, width);
    const error = kernels.sumSquares(misses) / rows;
    kernels.combine(dSums, width, 2 / rows, misses, width, 0, NONE, 0, rows, width);
    dOuts.fill(0);
    kernels.combine(dOuts, 2 * width, 1, dSums, width, 0, NONE, 0, rows, width);

    for (let level = depth - 1; level >= 0; level--) {
      const step = group * depth + level;
      const { sums, activations } = levels[level];
      const [weights, d] = [ofStep(parameters, step), ofStep(gradients, step)];
      kernels.biasBackward(d.downBias, dOuts, NONE, rows, 2 * width);
      kernels.gemm(d.down, activations, dOuts, NONE, hidden, 2 * width, rows, flags | TRANSPOSE_A);
      kernels.gemm(dActivations, dOuts, weights.down, NONE, rows, hidden, 2 * width, flags | TRANSPOSE_B);
      kernels.biasBackward(d.upBias, dActivations, activations, rows, hidden);
      kernels.gemm(d.up, sums, dActivations, NONE, width, hidden, rows, flags | TRANSPOSE_A);
      kernels.gemm(dSums, dActivations, weights.up, NONE, rows, width, hidden, flags | TRANSPOSE_B | ACCUMULATE);
      subtractTargets(misses, sums);
      kernels.combine(dSums, width, 1, dSums, width, (2 * batch.earlyWeight) / rows, misses, width, rows, width);
      const [{ outs }, picks] = [levels[level - 1] ?? root, batch.codes.data.subarray(step)];
      kernels.linkBackward(dOuts, d.codebooks, dSums, outs, weights.codebooks, picks, steps, rows, width);
    }
    return error;
  }

  return (gradients, parameters, batch) => {
    let error = 0;
    for (let group = 0; group < groups; group++) {
      forward(parameters, batch.codes, group);
      error += backward(gradients, parameters, batch, group);
    }
    return error;
  };
}
