// Fits a code's squared length as a share for each of some of its bytes, plus one of 256 levels for the rest.
import { nearestLevel } from "../kernels/plain/implied-norms.ts";
import { CODEWORDS } from "../limits.ts";
import type { Codes } from "../matrix.ts";
import { type Tensor, tensor } from "../model/model.ts";

const LLOYD_ROUNDS = 20;
const PASSES = 3;

/** 256 rising levels. They start from a mix of the quantiles and an even grid, so that rare values have some too. */
function fitLevels(values: Float32Array): Float32Array {
  const sorted = values.toSorted();
  const low = sorted[0];
  const high = sorted[sorted.length - 1];
  const levels = new Float32Array(CODEWORDS).map((_, level) => {
    const share = level / (CODEWORDS - 1);
    return 0.7 * sorted[Math.round(share * (sorted.length - 1))] + 0.3 * (low + share * (high - low));
  });
  for (let round = 0; round < LLOYD_ROUNDS; round++) {
    const sums = Float64Array.from(levels);
    const counts = new Float64Array(CODEWORDS).fill(1);
    for (const value of sorted) {
      const level = nearestLevel(levels, value);
      sums[level] += value;
      counts[level]++;
    }
    levels.set(sums.map((sum, level) => sum / counts[level]));
  }
  return levels;
}

/** Least-squares shares of `targets` for the first `layers` bytes, and then levels for what is left. */
export function fitNorms(targets: Float32Array, { data, rows, dim: bytes }: Codes, layers: number): Tensor {
  const norms = new Float32Array((layers + 1) * CODEWORDS);
  const residuals = targets.slice();
  for (let turn = 0; turn < PASSES * layers; turn++) {
    const m = turn % layers;
    const sums = new Float64Array(CODEWORDS);
    const counts = new Float64Array(CODEWORDS).fill(1);
    for (let row = 0; row < rows; row++) {
      sums[data[row * bytes + m]] += residuals[row];
      counts[data[row * bytes + m]]++;
    }
    const moves = sums.map((sum, k) => sum / counts[k]);
    for (let k = 0; k < CODEWORDS; k++) norms[m * CODEWORDS + k] += moves[k];
    for (let row = 0; row < rows; row++) residuals[row] -= moves[data[row * bytes + m]];
  }
  norms.set(fitLevels(residuals), layers * CODEWORDS);
  return tensor([layers + 1, CODEWORDS], norms);
}
