import type { Kernels } from "../kernels/index.ts";
import type { Matrix, Metric } from "../matrix.ts";
import { createExactSearch } from "../search/exact.ts";

/** The `count` nearest rows of `vectors` to each of its rows, itself left out. Row i is sought as `queries`' row i. */
export function nearestOthers(
  kernels: Kernels,
  queries: Matrix,
  vectors: Matrix,
  count: number,
  metric: Metric,
): Matrix<Int32Array> {
  const { ids, k } = createExactSearch(kernels, vectors, count + 1, metric)(queries);
  const data = new Int32Array(queries.rows * count);
  for (let row = 0; row < queries.rows; row++) {
    for (let at = row * k, kept = 0; kept < count; at++) if (ids[at] !== row) data[row * count + kept++] = ids[at];
  }
  return { data, rows: queries.rows, dim: count };
}

/** The size of the fewest equal blocks of at most `most` rows. */
export const evenBlock = (rows: number, most: number): number => Math.ceil(rows / Math.ceil(rows / most));
