// A single wild value, such as -999999 for "missing", can outweigh all the rest of a learn set.
import type { Matrix } from "../matrix.ts";

const SAMPLE_ROWS = 255;
/** A row's distance is judged against this quantile of all rows'. */
const USUAL = 0.95;

/** The rows that lie over `factor` times as far from the coordinates' medians as nearly all others do, in order. */
export function findOutliers({ data, rows, dim }: Matrix, factor: number): number[] {
  const count = Math.min(rows, SAMPLE_ROWS);
  const column = new Float32Array(count);
  const medians = new Float64Array(dim).map((_, j) => {
    for (let i = 0; i < count; i++) column[i] = data[Math.floor((i * rows) / count) * dim + j];
    return column.sort()[count >> 1];
  });
  const squares = new Float64Array(rows).map((_, row) => {
    let sum = 0;
    for (let j = 0; j < dim; j++) sum += (data[row * dim + j] - medians[j]) ** 2;
    return sum;
  });
  const limit = factor ** 2 * squares.toSorted()[Math.floor(USUAL * rows)];
  return limit > 0 ? [...squares.keys()].filter((row) => squares[row] > limit) : [];
}
