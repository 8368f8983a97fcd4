// Backpropagation through a chain's steps, for given codes.
import { alignedFloats, squaredLengths } from "../../kernels/buffers.ts";
import { ACCUMULATE, type Kernels, RELU, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { networkAfter } from "../../kernels/network-after.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, entry, fastPrecisionOf } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";

/** The loss that a learner reports for it is the decoder's mean squared error. */
export interface ChainStep {
  /** (rows, groups * width). A learner may overwrite them. */
  readonly vectors: Matrix;
  /** (rows, bytes) */
  readonly codes: Codes;
  /** The weight of the error after each step, beside that of the final one. The beam is chosen by these. */
  readonly earlyWeight: number;
  /** The weight of the last network's guess at the root mean square of the final error. */
  readonly guessWeight: number;
  /** How far the decoder's targets move from the vectors towards their additive reconstructions. */
  readonly shrinkage: number;
}

/** Fills `gradients` with those of the mean loss over a batch, and returns the mean final squared error. */
export type ChainGradient = (gradients: Tensors, parameters: Tensors, batch: ChainStep) => number;

/** For batches of exactly `rows`, whose vectors have been shrunk already. */
export function nativeChainGradient(kernels: Kernels, shape: ChainShape, rows: number): ChainGradient {
  const { bytes, groups, width, hidden, networks = bytes } = shape;
  const depth = bytes / groups;
  const flags = fastPrecisionOf(shape);
  const buffer = (columns: number): Float32Array => alignedFloats(kernels, rows * columns);
  const root = { sums: buffer(width), activations: buffer(0), outs: buffer(2 * width) };
  // Level 0 is the root. One without a network keeps the outputs of the last that had one.
  const levels = [root];
  for (let step = 0; step < depth; step++) {
    const own = networkAfter(shape, step) >= 0 && { activations: buffer(hidden), outs: buffer(2 * width) };
    levels.push({ ...levels[step], sums: buffer(width), ...own });
  }
  const dSums = buffer(width);
  const dOuts = buffer(2 * width);
  const dActivations = buffer(hidden);
  const residuals = buffer(width);

  const layersOf = (tensors: Tensors, network: number): Float32Array[] =>
    ["up", "upBias", "down", "downBias"].map((name) => entry(tensors[name].data, network, networks));

  /** What both of a step's kernels are told. */
  const linkOf = ({ codebooks }: Tensors, codes: Codes, step: number) => ({
    lastOuts: levels[step % depth].outs,
    shifted: +(step % depth > 0 && networkAfter(shape, step - 1) >= 0),
    codebook: entry(codebooks.data, step, bytes),
    picks: codes.data.subarray(step),
    pickStride: bytes,
    rows,
    width,
  });

  function forward(parameters: Tensors, codes: Codes, step: number): void {
    const { sums, activations, outs } = levels[(step % depth) + 1];
    kernels.linkForward({ sums, lastSums: levels[step % depth].sums, ...linkOf(parameters, codes, step) });
    if (networkAfter(shape, step) < 0) return;
    const [up, upBias, down, downBias] = layersOf(parameters, networkAfter(shape, step));
    kernels.gemm({ out: activations, a: sums, b: up, bias: upBias, m: rows, n: hidden, k: width, flags: flags | RELU });
    kernels.gemm({ out: outs, a: activations, b: down, bias: downBias, m: rows, n: 2 * width, k: hidden, flags });
  }

  /** Takes `dOuts` back through the network after `step`, into `dSums`, and clears it for the network before. */
  function networkBackward(gradients: Tensors, parameters: Tensors, step: number): void {
    const { sums, activations } = levels[(step % depth) + 1];
    const [up, , down] = layersOf(parameters, networkAfter(shape, step));
    const [dUp, dUpBias, dDown, dDownBias] = layersOf(gradients, networkAfter(shape, step));
    const forWeights = flags | TRANSPOSE_A;
    const forInputs = flags | TRANSPOSE_B;
    kernels.biasBackward({ dBias: dDownBias, gradients: dOuts, rows, width: 2 * width });
    kernels.gemm({ out: dDown, a: activations, b: dOuts, m: hidden, n: 2 * width, k: rows, flags: forWeights });
    kernels.gemm({ out: dActivations, a: dOuts, b: down, m: rows, n: hidden, k: 2 * width, flags: forInputs });
    kernels.biasBackward({ dBias: dUpBias, gradients: dActivations, activations, rows, width: hidden });
    kernels.gemm({ out: dUp, a: sums, b: dActivations, m: width, n: hidden, k: rows, flags: forWeights });
    kernels.gemm({ out: dSums, a: dActivations, b: up, m: rows, n: width, k: hidden, flags: forInputs | ACCUMULATE });
    dOuts.fill(0);
  }

  function backward(gradients: Tensors, parameters: Tensors, batch: ChainStep, group: number): number {
    const targets = { a: -1, x: batch.vectors.data.subarray(group * width), xStride: groups * width, rows, width };
    const final = levels[depth];
    kernels.axpy({ out: residuals, y: final.sums, ...targets });
    kernels.axpy({ out: residuals, a: 1, x: final.outs, xStride: 2 * width, y: residuals, rows, width });
    const error = kernels.sumSquares({ values: residuals }) / rows;
    kernels.scale({ out: dSums, a: 2 / rows, x: residuals, rows, width });
    dOuts.fill(0);
    kernels.copy({ out: dOuts, outStride: 2 * width, x: dSums, rows, width });
    squaredLengths(kernels, { data: residuals, rows, dim: width }).forEach((square, row) => {
      const guess = (2 * row + 1) * width;
      dOuts[guess] = ((2 * batch.guessWeight) / rows) * (final.outs[guess] - Math.sqrt(square / width));
    });

    for (let step = (group + 1) * depth - 1; step >= group * depth; step--) {
      if (networkAfter(shape, step) >= 0) networkBackward(gradients, parameters, step);
      kernels.axpy({ out: residuals, y: levels[(step % depth) + 1].sums, ...targets });
      kernels.axpy({ out: dSums, a: (2 * batch.earlyWeight) / rows, x: residuals, y: dSums, rows, width });
      const dCodebook = entry(gradients.codebooks.data, step, bytes);
      kernels.linkBackward({ dLastOuts: dOuts, dCodebook, dSums, ...linkOf(parameters, batch.codes, step) });
    }
    return error;
  }

  return (gradients, parameters, batch) => {
    let error = 0;
    for (let group = 0; group < groups; group++) {
      for (let step = group * depth; step < (group + 1) * depth; step++) forward(parameters, batch.codes, step);
      error += backward(gradients, parameters, batch, group);
    }
    return error;
  };
}
