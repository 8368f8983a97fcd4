// The encoder's last layer: a head for each byte, and its dot products with that byte's codewords.

import { alignedFloats, squaredLengths } from "../../kernels/buffers.ts";
import { ACCUMULATE, NONE, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { dot, type Matrix, within } from "../../matrix.ts";
import { multiply } from "../multiply.ts";
import { type Layer, part, type Workspace } from "./layers.ts";

/** Matrix `index` of a stack of them. */
const matrixAt = (stack: Float32Array, index: number, rows: number, dim: number): Matrix =>
  within(part(stack, index, rows * dim), rows, dim);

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
    const book = matrixAt(keys, m, CODEWORDS, width);
    const head = matrixAt(parameters["heads.weight"].data, m, width, hidden);
    const offset = matrixAt(parameters["heads.bias"].data, m, width, 1);
    multiply(kernels, part(weight, m, CODEWORDS * hidden), book, head, precision);
    multiply(kernels, part(bias, m, CODEWORDS), book, offset, precision);
  }
}

/** Copies the listed rows of `from` to the start of `to`, which may be the same array. */
function gatherRows(to: Float32Array, from: Float32Array, rows: readonly number[], width: number): void {
  for (const [at, row] of rows.entries()) if (to !== from || at !== row) to.set(part(from, row, width), at * width);
}

/** Undoes `gatherRows` within one array, leaving zeros in the other rows. */
function spreadRows(array: Float32Array, rows: readonly number[], width: number): void {
  let end = array.length;
  for (let at = rows.length - 1; at >= 0; end = rows[at--] * width) {
    array.copyWithin(rows[at] * width, at * width, (at + 1) * width);
    array.fill(0, (rows[at] + 1) * width, end);
  }
  array.fill(0, 0, end);
}

/**
 * (rows, hidden) -> the logits of equation 2 (rows, bytes, 256): each head's dot products with its codewords, over its temperature.
 * The losses and the decoder use the temperatures and the codebooks too, so `backward` adds to those two gradients.
 */
export function heads(space: Workspace, rows: number): Layer {
  const { kernels, parameters, gradients, precision } = space;
  const [bytes, width, hidden] = parameters["heads.weight"].shape;
  const all = bytes * CODEWORDS;
  const bookSize = CODEWORDS * width;
  const floats = (length: number): Float32Array => alignedFloats(kernels, length);
  const keys = floats(all * width);
  const weight = floats(all * hidden);
  const bias = floats(all);
  const logits = floats(rows * all);
  const keyGradient = floats(bookSize);
  const weightGradient = floats(all * hidden);
  const biasGradient = floats(all);
  const liveInput = floats(rows * hidden);
  const inputGradient = floats(rows * hidden);
  const inverseTemperature = (m: number): number => Math.exp(-parameters.logTemperatures.data[m]);
  let input: Float32Array = NONE;

  function unfold(m: number): void {
    const book = matrixAt(keys, m, CODEWORDS, width);
    keyGradient.fill(0);
    for (const [name, folded, columns] of [
      ["heads.weight", weightGradient, hidden],
      ["heads.bias", biasGradient, 1],
    ] as const) {
      const upstream = matrixAt(folded, m, CODEWORDS, columns);
      const head = matrixAt(parameters[name].data, m, width, columns);
      multiply(kernels, part(gradients[name].data, m, width * columns), book, upstream, precision | TRANSPOSE_A);
      multiply(kernels, keyGradient, upstream, head, precision | TRANSPOSE_B | ACCUMULATE);
    }
    const bookGradient = part(gradients.codebooks.data, m, bookSize);
    const a = inverseTemperature(m);
    kernels.axpy({ out: bookGradient, a, x: keyGradient, y: bookGradient, rows: CODEWORDS, width });
    gradients.logTemperatures.data[m] -= dot(book.data, keyGradient);
  }

  return {
    forward(values) {
      input = values;
      for (let m = 0; m < bytes; m++) {
        const book = part(parameters.codebooks.data, m, bookSize);
        kernels.scale({ out: part(keys, m, bookSize), a: inverseTemperature(m), x: book, rows: CODEWORDS, width });
      }
      foldHeads(space, weight, bias, keys);
      const folded = within(weight, all, hidden);
      multiply(kernels, logits, within(input, rows, hidden), folded, precision | TRANSPOSE_B, bias);
      return logits;
    },
    backward(gradient) {
      // Most triplets are within their margin, and their neighbours' rows then have no gradient.
      const squares = squaredLengths(kernels, { data: gradient, rows, dim: all });
      const live = [...squares.keys()].filter((row) => squares[row] !== 0);
      gatherRows(gradient, gradient, live, all);
      gatherRows(liveInput, input, live, hidden);
      const upstream = within(gradient, live.length, all);
      multiply(kernels, weightGradient, upstream, within(liveInput, live.length, hidden), precision | TRANSPOSE_A);
      kernels.biasBackward({ dBias: biasGradient, gradients: gradient, rows: live.length, width: all });
      for (let m = 0; m < bytes; m++) unfold(m);
      multiply(kernels, inputGradient, upstream, within(weight, all, hidden), precision);
      spreadRows(inputGradient, live, hidden);
      return inputGradient;
    },
  };
}
