// The encoder's last layer: a head for each byte, and its dot products with that byte's codewords.
import { alignedFloats, squaredLengths } from "../../kernels/buffers.ts";
import { ACCUMULATE, NONE, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { dot } from "../../matrix.ts";
import { type Layer, part, type Workspace } from "./layers.ts";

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
    const book = part(keys, m, bookSize);
    keyGradient.fill(0);
    for (const [name, folded, columns] of [
      ["heads.weight", weightGradient, hidden],
      ["heads.bias", biasGradient, 1],
    ] as const) {
      const upstream = part(folded, m, CODEWORDS * columns);
      const head = part(parameters[name].data, m, width * columns);
      const headGradient = part(gradients[name].data, m, width * columns);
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
    const bookGradient = part(gradients.codebooks.data, m, bookSize);
    kernels.axpy({
      out: bookGradient,
      a: inverseTemperature(m),
      x: keyGradient,
      y: bookGradient,
      rows: CODEWORDS,
      width,
    });
    gradients.logTemperatures.data[m] -= dot(book, keyGradient);
  }

  return {
    forward(values) {
      input = values;
      for (let m = 0; m < bytes; m++) {
        const book = part(parameters.codebooks.data, m, bookSize);
        kernels.scale({ out: part(keys, m, bookSize), a: inverseTemperature(m), x: book, rows: CODEWORDS, width });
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
      // Most triplets are within their margin, and their neighbours' rows then have no gradient.
      const squares = squaredLengths(kernels, { data: gradient, rows, dim: all });
      const live = [...squares.keys()].filter((row) => squares[row] !== 0);
      gatherRows(gradient, gradient, live, all);
      gatherRows(liveInput, input, live, hidden);
      const common = { a: gradient, n: hidden };
      kernels.gemm({
        ...common,
        out: weightGradient,
        b: liveInput,
        m: all,
        k: live.length,
        flags: precision | TRANSPOSE_A,
      });
      kernels.biasBackward({ dBias: biasGradient, gradients: gradient, rows: live.length, width: all });
      for (let m = 0; m < bytes; m++) unfold(m);
      kernels.gemm({ ...common, out: inputGradient, b: weight, m: live.length, k: all, flags: precision });
      spreadRows(inputGradient, live, hidden);
      return inputGradient;
    },
  };
}
