// The two halves of a round of k-means (Lloyd's algorithm), and residuals from its centroids.
import type { Kernels } from "../kernels/index.ts";
import { type Matrix, METRICS, splitRows, zeros } from "../matrix.ts";
import type { Random } from "../random.ts";

const CHUNK_ROWS = 1 << 15;

/** The nearest centroid of each vector. */
export function assign(kernels: Kernels, centroids: Matrix, vectors: Matrix): Int32Array {
  const nearest = new Int32Array(vectors.rows);
  if (centroids.rows === 1) return nearest;
  const search = { base: centroids.data, rows: centroids.rows, dim: centroids.dim, k: 1, firstId: 0 };
  let done = 0;
  for (const { data: queries, rows: queryCount } of splitRows(vectors, CHUNK_ROWS)) {
    const distances = new Float64Array(queryCount).fill(Infinity);
    const ids = distances.slice();
    kernels.keepNearest({ distances, ids, queries, queryCount, metric: METRICS.indexOf("l2"), ...search });
    nearest.set(ids, done);
    done += queryCount;
  }
  return nearest;
}

/** The mean of each centroid's members. One without any starts again from a random vector. */
export function meansOf({ data, rows, dim }: Matrix, nearest: Int32Array, count: number, random: Random): Matrix {
  const means = zeros(count, dim).data;
  const sizes = new Int32Array(count);
  for (let row = 0; row < rows; row++) {
    const at = nearest[row] * dim;
    for (let j = 0; j < dim; j++) means[at + j] += data[row * dim + j];
    sizes[nearest[row]]++;
  }
  sizes.forEach((size, centroid) => {
    const spare = size ? 0 : random.below(rows) * dim;
    for (let j = 0; j < dim; j++) means[centroid * dim + j] = size ? means[centroid * dim + j] / size : data[spare + j];
  });
  return { data: means, rows: count, dim };
}

/** Takes each vector's centroid from it, in place. */
export function subtractCentroids({ data, rows, dim }: Matrix, centroids: Matrix, nearest: Int32Array): void {
  const from = centroids.data;
  for (let row = 0; row < rows; row++) {
    const at = nearest[row] * dim;
    for (let j = 0; j < dim; j++) data[row * dim + j] -= from[at + j];
  }
}
