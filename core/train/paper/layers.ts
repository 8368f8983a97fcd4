// The paper's layers, each with its forward and its backward pass. Buffers are sized once, for `rows` rows.

import { alignedFloats } from "../../kernels/buffers.ts";
import { BF16, INT8, type Kernels, NONE, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Matrix, within } from "../../matrix.ts";
import { type Tensor, type Tensors, tensor } from "../../model/model.ts";
import { sumByPick } from "../codewords.ts";
import { multiply } from "../multiply.ts";

export interface Layer {
  /** The result is the layer's own buffer. The input must stay as it is until `backward`. */
  forward(input: Float32Array): Float32Array;
  /** Fills the gradients of the layer's parameters and returns that of its input. May overwrite its argument. */
  backward(gradient: Float32Array): Float32Array;
}

/** The narrowest type that products may use, where the processor gains by it. */
export const PRECISIONS = { bf16: BF16, int8: BF16 | INT8 };

export interface Workspace {
  /** What the layers run on. */
  readonly kernels: Kernels;
  /** By name. */
  readonly parameters: Tensors;
  /** By the same names. */
  readonly gradients: Tensors;
  /** Each BatchNorm adds its own. */
  readonly moments: Record<string, Tensor>;
  /** One of PRECISIONS, or 0, for the matrix products. */
  readonly precision: number;
}

/** Part `index` of an array that is made of parts of one size. */
export const part = (array: Float32Array, index: number, size: number): Float32Array =>
  array.subarray(index * size, (index + 1) * size);

export const sequence = (layers: readonly Layer[]): Layer => ({
  forward: (input) => layers.reduce((values, layer) => layer.forward(values), input),
  backward: (gradient) => layers.reduceRight((values, layer) => layer.backward(values), gradient),
});

/** (rows, from) . NAME.weight (from, to) + NAME.bias, if there is one. The first layer passes no gradient on. */
export function linear(space: Workspace, name: string, rows: number, first = false): Layer {
  const { kernels, parameters, gradients, precision } = space;
  const weight = parameters[`${name}.weight`];
  const bias = parameters[`${name}.bias`];
  const [from, to] = weight.shape;
  const weights = within(weight.data, from, to);
  const output = alignedFloats(kernels, rows * to);
  const inputGradient = first ? NONE : alignedFloats(kernels, rows * from);
  let input: Matrix;
  return {
    forward(values) {
      input = within(values, rows, from);
      multiply(kernels, output, input, weights, precision, bias?.data);
      return output;
    },
    backward(gradient) {
      const upstream = within(gradient, rows, to);
      multiply(kernels, gradients[`${name}.weight`].data, input, upstream, precision | TRANSPOSE_A);
      if (bias) kernels.biasBackward({ dBias: gradients[`${name}.bias`].data, gradients: gradient, rows, width: to });
      if (!first) multiply(kernels, inputGradient, upstream, weights, precision | TRANSPOSE_B);
      return inputGradient;
    },
  };
}

/** BatchNorm with NAME.gain and NAME.shift, then ReLU if asked. Each of the `runs` of rows has its own moments. */
export function batchNorm(space: Workspace, name: string, rows: number, relu: 0 | 1, runs = [rows]): Layer {
  const { kernels, parameters, gradients } = space;
  const gain = parameters[`${name}.gain`].data;
  const shift = parameters[`${name}.shift`].data;
  const totals = ["gain", "shift"].map((key) => gradients[`${name}.${key}`].data);
  const width = gain.length;
  const moments = runs.map(() => tensor([2, width]));
  space.moments[name] = moments[0];
  const output = alignedFloats(kernels, rows * width);
  const [gainGradient, shiftGradient] = totals.map(() => new Float32Array(width));
  const starts = runs.map((_, index) => runs.slice(0, index).reduce((sum, length) => sum + length * width, 0));
  const run = (values: Float32Array, index: number): Float32Array => values.subarray(starts[index]);
  const common = { gain, shift, width, relu };
  let input: Float32Array = NONE;
  return {
    forward(values) {
      input = values;
      for (const [i, { data }] of moments.entries()) {
        kernels.batchNorm({ out: run(output, i), moments: data, x: run(input, i), rows: runs[i], ...common });
      }
      return output;
    },
    backward(gradient) {
      for (const total of totals) total.fill(0);
      for (const [i, { data }] of moments.entries()) {
        const own = { gradient: run(gradient, i), moments: data, x: run(input, i), rows: runs[i] };
        kernels.batchNormBackward({ gainGradient, shiftGradient, ...own, ...common });
        kernels.axpy({ out: totals[0], a: 1, x: gainGradient, y: totals[0], rows: 1, width });
        kernels.axpy({ out: totals[1], a: 1, x: shiftGradient, y: totals[1], rows: 1, width });
      }
      return gradient;
    },
  };
}

export const hiddenLayers = (space: Workspace, names: readonly string[], rows: number, runs = [rows]): Layer =>
  sequence(
    names.flatMap((name) => [linear(space, name, rows, name === "encoder.0"), batchNorm(space, name, rows, 1, runs)]),
  );

/** Assignments (rows, bytes, 256) -> the sum of their codewords (rows, codewordDim). */
export function codewordSum(space: Workspace, rows: number): Layer {
  const [bytes, , width] = space.parameters.codebooks.shape;
  const asWeight = ({ codebooks }: Tensors): Tensors => ({
    "sum.weight": tensor([bytes * CODEWORDS, width], codebooks.data),
  });
  const view = { ...space, parameters: asWeight(space.parameters), gradients: asWeight(space.gradients) };
  return linear(view, "sum", rows);
}

/** The same for one-hot assignments, whose codewords are looked up instead of being multiplied. */
export function chosenCodewordSum({ kernels, parameters, gradients, precision }: Workspace, rows: number): Layer {
  const [bytes, , width] = parameters.codebooks.shape;
  const codebooks = parameters.codebooks.data;
  const codes = new Uint8Array(rows * bytes);
  const sums = alignedFloats(kernels, rows * width);
  const inputGradient = alignedFloats(kernels, rows * bytes * CODEWORDS);
  return {
    forward(assignments) {
      kernels.likeliestCodewords({ codes, logits: assignments, choices: codes.length });
      kernels.sumCodewords({ sums, codebooks, codes, rows, bytes, width });
      return sums;
    },
    backward(gradient) {
      const upstream = within(gradient, rows, width);
      for (let m = 0; m < bytes; m++) {
        const book = part(gradients.codebooks.data, m, CODEWORDS * width).fill(0);
        sumByPick(kernels, book, upstream, { data: codes, rows, dim: bytes }, m);
      }
      multiply(kernels, inputGradient, upstream, within(codebooks, bytes * CODEWORDS, width), precision | TRANSPOSE_B);
      return inputGradient;
    },
  };
}
