import type { Args } from "../declarations.ts";

/** Added to each variance. */
export const BATCH_NORM_EPSILON = 1e-5;

/**
 * out (rows, width) = gain * (x - mean) / deviation + shift, column by column, then ReLU if `relu` is 1.
 * moments (2, width) receives the batch's means and variances.
 */
export function batchNorm(args: Args<"batchNorm">): void {
  const { out, moments, x, gain, shift, rows, width, relu } = args;
  for (let j = 0; j < width; j++) {
    let mean = 0;
    let variance = 0;
    for (let i = 0; i < rows; i++) mean += x[i * width + j] / rows;
    for (let i = 0; i < rows; i++) variance += (x[i * width + j] - mean) ** 2 / rows;
    moments[j] = mean;
    moments[width + j] = variance;
    for (let i = 0; i < rows; i++) {
      const y = (gain[j] * (x[i * width + j] - mean)) / Math.sqrt(variance + BATCH_NORM_EPSILON) + shift[j];
      out[i * width + j] = relu ? Math.max(y, 0) : y;
    }
  }
}

/** Turns `gradient` (rows, width) from that of `batchNorm`'s result into that of its x, in place. */
export function batchNormBackward(args: Args<"batchNormBackward">): void {
  const { gradient, gainGradient, shiftGradient, moments, x, gain, shift, rows, width, relu } = args;
  for (let j = 0; j < width; j++) {
    const deviation = Math.sqrt(moments[width + j] + BATCH_NORM_EPSILON);
    const normal = (at: number): number => (x[at] - moments[j]) / deviation;
    let total = 0;
    let along = 0;
    for (let at = j; at < rows * width; at += width) {
      if (relu && gain[j] * normal(at) + shift[j] <= 0) gradient[at] = 0;
      total += gradient[at];
      along += gradient[at] * normal(at);
    }
    shiftGradient[j] = total;
    gainGradient[j] = along;
    for (let at = j; at < rows * width; at += width) {
      gradient[at] = (gain[j] / deviation) * (gradient[at] - (total + along * normal(at)) / rows);
    }
  }
}
