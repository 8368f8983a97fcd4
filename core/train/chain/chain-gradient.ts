import { alignedFloats } from "../../kernels/buffers.ts";
import { ACCUMULATE, type Kernels, RELU, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, entry, fastPrecisionOf } from "../../model/chain.ts";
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
  const { bytes, groups, width, hidden } = shape;
  const depth = bytes / groups;
  const flags = fastPrecisionOf(shape);
  const buffer = (columns: number): Float32Array => alignedFloats(kernels, rows * columns);
  const levels = Array.from({ length: depth }, () => ({
    sums: buffer(width),
    activations: buffer(hidden),
    outs: buffer(2 * width),
  }));
  const root = { sums: buffer(width), outs: buffer(2 * width) };
  const dSums = buffer(width);
  const dOuts = buffer(2 * width);
  const dActivations = buffer(hidden);
  const misses = buffer(width);
  const ofStep = (tensors: Tensors, step: number): Record<string, Float32Array> =>
    Object.fromEntries(Object.entries(tensors).map(([name, { data }]) => [name, entry(data, step, bytes)]));

  function forward(parameters: Tensors, codes: Codes, group: number): void {
    levels.forEach(({ sums, activations, outs }, level) => {
      const step = group * depth + level;
      const { codebooks, up, upBias, down, downBias } = ofStep(parameters, step);
      const last = levels[level - 1] ?? root;
      kernels.linkForward({
        sums,
        lastSums: last.sums,
        lastOuts: last.outs,
        codebook: codebooks,
        picks: codes.data.subarray(step),
        pickStride: bytes,
        rows,
        width,
      });
      kernels.gemm({
        out: activations,
        a: sums,
        b: up,
        bias: upBias,
        m: rows,
        n: hidden,
        k: width,
        flags: flags | RELU,
      });
      kernels.gemm({ out: outs, a: activations, b: down, bias: downBias, m: rows, n: 2 * width, k: hidden, flags });
    });
  }

  function backward(gradients: Tensors, parameters: Tensors, batch: ChainBatch, group: number): number {
    const subtractTargets = (out: Float32Array, points: Float32Array): void =>
      kernels.axpy({
        out,
        a: -1,
        x: batch.targets.data.subarray(group * width),
        xStride: groups * width,
        y: points,
        rows,
        width,
      });
    const final = levels[depth - 1];
    subtractTargets(misses, final.sums);
    kernels.axpy({ out: misses, a: 1, x: final.outs, xStride: 2 * width, y: misses, rows, width });
    const error = kernels.sumSquares({ values: misses }) / rows;
    kernels.scale({ out: dSums, a: 2 / rows, x: misses, rows, width });
    dOuts.fill(0);
    kernels.copy({ out: dOuts, outStride: 2 * width, x: dSums, rows, width });

    for (let level = depth - 1; level >= 0; level--) {
      const step = group * depth + level;
      const { sums, activations } = levels[level];
      const weights = ofStep(parameters, step);
      const d = ofStep(gradients, step);
      kernels.biasBackward({ dBias: d.downBias, gradients: dOuts, rows, width: 2 * width });
      kernels.gemm({
        out: d.down,
        a: activations,
        b: dOuts,
        m: hidden,
        n: 2 * width,
        k: rows,
        flags: flags | TRANSPOSE_A,
      });
      kernels.gemm({
        out: dActivations,
        a: dOuts,
        b: weights.down,
        m: rows,
        n: hidden,
        k: 2 * width,
        flags: flags | TRANSPOSE_B,
      });
      kernels.biasBackward({ dBias: d.upBias, gradients: dActivations, activations, rows, width: hidden });
      kernels.gemm({ out: d.up, a: sums, b: dActivations, m: width, n: hidden, k: rows, flags: flags | TRANSPOSE_A });
      kernels.gemm({
        out: dSums,
        a: dActivations,
        b: weights.up,
        m: rows,
        n: width,
        k: hidden,
        flags: flags | TRANSPOSE_B | ACCUMULATE,
      });
      subtractTargets(misses, sums);
      kernels.axpy({ out: dSums, a: (2 * batch.earlyWeight) / rows, x: misses, y: dSums, rows, width });
      const [{ outs }, picks] = [levels[level - 1] ?? root, batch.codes.data.subarray(step)];
      kernels.linkBackward({
        dLastOuts: dOuts,
        dCodebook: d.codebooks,
        dSums,
        lastOuts: outs,
        codebook: weights.codebooks,
        picks,
        pickStride: bytes,
        rows,
        width,
      });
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
