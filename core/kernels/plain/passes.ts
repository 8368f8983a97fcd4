// Passes over (rows, width) windows of row-major arrays. A stride is the distance between rows, `width` if left out.
import { type Args, NONE } from "../declarations.ts";

/** out = a * x + y, where y is one row if `repeatY` is 1. `out` may be either of the others. */
export function axpy(args: Args<"axpy">): void {
  const { out, a, x, y, rows, width } = args;
  const outStride = args.outStride || width;
  const xStride = args.xStride || width;
  const yStride = args.repeatY ? 0 : args.yStride || width;
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) out[row * outStride + j] = a * x[row * xStride + j] + y[row * yStride + j];
  }
}

/** out = a * x. `out` may be x. */
export function scale({ out, outStride, a, x, xStride, rows, width }: Args<"scale">): void {
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) out[row * (outStride || width) + j] = a * x[row * (xStride || width) + j];
  }
}

/** out = x */
export const copy = (args: Args<"copy">): void => scale({ ...args, a: 1 });

/** Scales each row to `length`, at any magnitude. A zero row stays zero. */
export function scaleRowsTo({ data, length, rows, width }: Args<"scaleRowsTo">): void {
  for (let row = 0; row < rows; row++) {
    const values = data.subarray(row * width, (row + 1) * width);
    const norm = Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));
    if (norm > 0) for (let j = 0; j < width; j++) values[j] *= length / norm;
  }
}

/** Takes `gradients` back through the ReLU that gave `activations` (unless NONE), then sums each column into `dBias`. */
export function biasBackward({ dBias, gradients, activations = NONE, rows, width }: Args<"biasBackward">): void {
  dBias.fill(0, 0, width);
  for (let at = 0; at < rows * width; at++) {
    if (activations.length && !(activations[at] > 0)) gradients[at] = 0;
    dBias[at % width] += gradients[at];
  }
}

/** Adds each row to the row of sums (256, width) that picks[row * pickStride] names. */
export function sumByPick(args: Args<"sumByPick">): void {
  const { sums, data, stride, picks, pickStride, rows, width } = args;
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) sums[picks[row * pickStride] * width + j] += data[row * stride + j];
  }
}

/** Each row of out (rows, 2 width) is that row of `data`, then its squares. */
export function withSquares({ out, data, rows, width }: Args<"withSquares">): void {
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) {
      out[2 * row * width + j] = data[row * width + j];
      out[(2 * row + 1) * width + j] = data[row * width + j] ** 2;
    }
  }
}

/** out (rows) */
export function squaredLengths({ out, data, rows, width }: Args<"squaredLengths">): void {
  for (let row = 0; row < rows; row++) {
    out[row] = data.subarray(row * width, (row + 1) * width).reduce((sum, value) => sum + value * value, 0);
  }
}
