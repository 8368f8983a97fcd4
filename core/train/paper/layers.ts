// The paper's layers, each with its forward and its backward pass. Buffers are sized once, for `rows` rows.
import { alignedFloats } from "../../kernels/buffers.ts";
import { ACCUMULATE, BF16, INT8, type Kernels, NONE, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Tensor, type Tensors, tensor } from "../../model/model.ts";

export interface Layer {
  /** The result is the layer's own buffer. The input must stay as it is until `backward`. */
  forward(input: Float32Array): Float32Array;
  /** Fills the gradients of the layer's parameters and returns that of its input. May overwrite its argument. */
  backward(gradient: Float32Array): Float32Array;
}

/** The narrowest type that products may use, where the processor gains by it. */
export const PRECISIONS = { bf16: BF16, int8: BF16 | INT8 };

export interface Workspace {
  readonly kernels: Kernels;
  readonly parameters: Tensors;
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
  const output = alignedFloats(kernels, rows * to);
  const inputGradient = first ? NONE : alignedFloats(kernels, rows * from);
  let input: Float32Array = NONE;
  return {
    forward(values) {
      input = values;
      kernels.gemm({
        out: output,
        a: input,
        b: weight.data,
        bias: bias?.data ?? NONE,
        m: rows,
        n: to,
        k: from,
        flags: precision,
      });
      return output;
    },
    backward(gradient) {
      kernels.gemm({
        out: gradients[`${name}.weight`].data,
        a: input,
        b: gradient,
        m: from,
        n: to,
        k: rows,
        flags: precision | TRANSPOSE_A,
      });
      if (bias) kernels.biasBackward({ dBias: gradients[`${name}.bias`].data, gradients: gradient, rows, width: to });
      if (!first)
        kernels.gemm({
          out: inputGradient,
          a: gradient,
          b: weight.data,
          m: rows,
          n: from,
          k: to,
          flags: precision | TRANSPOSE_B,
        });
      return inputGradient;
    },
  };
}

/** BatchNorm with NAME.gain and NAME.shift, then ReLU if asked. Each of `parts` equal runs of rows has its own moments. */
export function batchNorm(space: Workspace, name: string, rows: number, relu: 0 | 1, parts = 1): Layer {
  const { kernels, parameters, gradients } = space;
  const [gain, shift] = ["gain", "shift"].map((key) => parameters[`${name}.${key}`].data);
  const totals = ["gain", "shift"].map((key) => gradients[`${name}.${key}`].data);
  const width = gain.length;
  const moments = Array.from({ length: parts }, () => tensor([2, width]));
  space.moments[name] = moments[0];
  const output = alignedFloats(kernels, rows * width);
  const [gainGradient, shiftGradient] = totals.map(() => new Float32Array(width));
  const run = (values: Float32Array, index: number): Float32Array => part(values, index, (rows / parts) * width);
  const common = { gain, shift, rows: rows / parts, width, relu };
  let input: Float32Array = NONE;
  return {
    forward(values) {
      input = values;
      for (const [i, { data }] of moments.entries()) {
        kernels.batchNorm({ out: run(output, i), moments: data, x: run(input, i), ...common });
      }
      return output;
    },
    backward(gradient) {
      for (const total of totals) total.fill(0);
      for (const [i, { data }] of moments.entries()) {
        const own = { gradient: run(gradient, i), moments: data, x: run(input, i) };
        kernels.batchNormBackward({ gainGradient, shiftGradient, ...own, ...common });
        kernels.axpy({ out: totals[0], a: 1, x: gainGradient, y: totals[0], rows: 1, width });
        kernels.axpy({ out: totals[1], a: 1, x: shiftGradient, y: totals[1], rows: 1, width });
      }
      return gradient;
    },
  };
}

export const hiddenLayers = (space: Workspace, names: readonly string[], rows: number, parts = 1): Layer =>
  sequence(
    names.flatMap((name) => [linear(space, name, rows, name === "encoder.0"), batchNorm(space, name, rows, 1, parts)]),
  );

/**
 * Multiplies the heads into `keys` (bytes, 256, codewordDim), so that the dot products of every head with its keys
 * are one linear layer: weight (bytes * 256, hidden) and bias (bytes * 256).
 */
export function foldHeads(
  { kernels, parameters, precision }: Pick<Workspace, "kernels" | "parameters" | "precision">,
  weight: Float32Array,
  bias: Float32Array,
  keys: Float32Array,
): void {
  const [bytes, width, hidden] = parameters["heads.weight"].shape;
  for (let m = 0; m < bytes; m++) {
    const book = part(keys, m, CODEWORDS * width);
    const head = part(parameters["heads.weight"].data, m, width * hidden);
    const offset = part(parameters["heads.bias"].data, m, width);
    kernels.gemm({
      out: part(weight, m, CODEWORDS * hidden),
      a: book,
      b: head,
      m: CODEWORDS,
      n: hidden,
      k: width,
      flags: precision,
    });
    kernels.gemm({ out: part(bias, m, CODEWORDS), a: book, b: offset, m: CODEWORDS, n: 1, k: width, flags: precision });
  }
}

/**
 * (rows, hidden) -> the logits of equation 2 (rows, bytes, 256): each head's dot products with its codewords, over its temperature.
 * The losses and the decoder use the temperatures and the codebooks too, so `backward` adds to those two gradients.
 */
export function heads(space: Workspace, rows: number): Layer {
  const { kernels, parameters, gradients, precision } = space;
  const [bytes, width, hidden] = parameters["heads.weight"].shape;
  const [all, bookSize] = [bytes * CODEWORDS, CODEWORDS * width];
  const floats = (length: number): Float32Array => alignedFloats(kernels, length);
  const [keys, weight, bias, logits] = [all * width, all * hidden, all, rows * all].map(floats);
  const [keyGradient, weightGradient, biasGradient] = [bookSize, all * hidden, all].map(floats);
  const inputGradient = floats(rows * hidden);
  const coldness = (m: number): number => Math.exp(-parameters.logTemperatures.data[m]);
  let input: Float32Array = NONE;

  function unfold(m: number): void {
    const book = part(keys, m, bookSize);
    keyGradient.fill(0);
    for (const [name, folded, columns] of [
      ["heads.weight", weightGradient, hidden],
      ["heads.bias", biasGradient, 1],
    ] as const) {
      const upstream = part(folded, m, CODEWORDS * columns);
      const [head, headGradient] = [parameters, gradients].map((set) => part(set[name].data, m, width * columns));
      kernels.gemm({
        out: headGradient,
        a: book,
        b: upstream,
        m: width,
        n: columns,
        k: CODEWORDS,
        flags: precision | TRANSPOSE_A,
      });
      kernels.gemm({
        out: keyGradient,
        a: upstream,
        b: head,
        m: CODEWORDS,
        n: width,
        k: columns,
        flags: precision | TRANSPOSE_B | ACCUMULATE,
      });
    }
    const [bookGradient, factor] = [part(gradients.codebooks.data, m, bookSize), coldness(m)];
    let along = 0;
    for (let i = 0; i < bookSize; i++) {
      bookGradient[i] += factor * keyGradient[i];
      along += book[i] * keyGradient[i];
    }
    gradients.logTemperatures.data[m] -= along;
  }

  return {
    forward(values) {
      input = values;
      for (let m = 0; m < bytes; m++) {
        const book = part(parameters.codebooks.data, m, bookSize);
        kernels.scale({ out: part(keys, m, bookSize), a: coldness(m), x: book, rows: CODEWORDS, width });
      }
      foldHeads(space, weight, bias, keys);
      kernels.gemm({
        out: logits,
        a: input,
        b: weight,
        bias,
        m: rows,
        n: all,
        k: hidden,
        flags: precision | TRANSPOSE_B,
      });
      return logits;
    },
    backward(gradient) {
      kernels.gemm({
        out: weightGradient,
        a: gradient,
        b: input,
        m: all,
        n: hidden,
        k: rows,
        flags: precision | TRANSPOSE_A,
      });
      kernels.biasBackward({ dBias: biasGradient, gradients: gradient, rows, width: all });
      for (let m = 0; m < bytes; m++) unfold(m);
      kernels.gemm({ out: inputGradient, a: gradient, b: weight, m: rows, n: hidden, k: all, flags: precision });
      return inputGradient;
    },
  };
}

/** Assignments (rows, bytes, 256) -> the sum of their codewords (rows, codewordDim). */
export function codewordSum(space: Workspace, rows: number): Layer {
  const [bytes, , width] = space.parameters.codebooks.shape;
  const asWeight = ({ codebooks }: Tensors): Tensors => ({
    "sum.weight": tensor([bytes * CODEWORDS, width], codebooks.data),
  });
  const view = { ...space, parameters: asWeight(space.parameters), gradients: asWeight(space.gradients) };
  return linear(view, "sum", rows);
}
