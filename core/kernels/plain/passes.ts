// Passes over (rows, width) windows of row-major arrays. A stride is the distance between rows; 0 repeats one row.

/** out = a * x + b * y. A term whose factor is 0 is not read, and `out` may be either of the others. */
export function combine(
  out: Float32Array,
  outStride: number,
  a: number,
  x: Float32Array,
  xStride: number,
  b: number,
  y: Float32Array,
  yStride: number,
  rows: number,
  width: number,
): void {
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) {
      out[row * outStride + j] = (a && a * x[row * xStride + j]) + (b && b * y[row * yStride + j]);
    }
  }
}

/** Scales each row to `length`, at any magnitude. A zero row stays zero. */
export function scaleRowsTo(data: Float32Array, length: number, rows: number, width: number): void {
  for (let row = 0; row < rows; row++) {
    const values = data.subarray(row * width, (row + 1) * width);
    const norm = Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));
    if (norm > 0) for (let j = 0; j < width; j++) values[j] *= length / norm;
  }
}

/** Takes `gradients` back through the ReLU that gave `activations` (unless NONE), then sums each column into `dBias`. */
export function biasBackward(
  dBias: Float32Array,
  gradients: Float32Array,
  activations: Float32Array,
  rows: number,
  width: number,
): void {
  dBias.fill(0, 0, width);
  for (let at = 0; at < rows * width; at++) {
    if (activations.length && !(activations[at] > 0)) gradients[at] = 0;
    dBias[at % width] += gradients[at];
  }
}

/** Adds each row to the row of sums (256, width) that picks[row * pickStride] names. */
export function sumByPick(
  sums: Float32Array,
  data: Float32Array,
  stride: number,
  picks: Uint8Array,
  pickStride: number,
  rows: number,
  width: number,
): void {
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) sums[picks[row * pickStride] * width + j] += data[row * stride + j];
  }
}

/** Each row of out (rows, 2 width) is that row of `data`, then its squares. */
export function withSquares(out: Float32Array, data: Float32Array, rows: number, width: number): void {
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) {
      out[2 * row * width + j] = data[row * width + j];
      out[(2 * row + 1) * width + j] = data[row * width + j] ** 2;
    }
  }
}
