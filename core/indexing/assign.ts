// Assigns codes to the inverted lists of an IVF index, as Faiss's coarse quantizer does for vectors.
import { type Codes, type Matrix, sliceRows, takeRows } from "../matrix.ts";
import { assign } from "../model/centroids.ts";
import type { Codec } from "../model/codec.ts";
import { cellsOfCodes } from "../model/nibbles.ts";
import type { Clustering } from "../types/index.ts";

const FLOATS_AT_ONCE = 1 << 21;

/** A stable sort of the rows by group: group g has order[starts[g]] up to the next group's start. */
export function sortByGroup(groups: Int32Array, count: number): { order: Int32Array; starts: Int32Array } {
  const starts = new Int32Array(count + 1);
  for (let row = 0; row < groups.length; row++) starts[groups[row] + 1]++;
  for (let group = 0; group < count; group++) starts[group + 1] += starts[group];
  const order = new Int32Array(groups.length);
  const next = starts.slice();
  for (let row = 0; row < groups.length; row++) order[next[groups[row]]++] = row;
  return { order, starts };
}

export function rowsByGroup(groups: Int32Array, count: number): Int32Array[] {
  const { order, starts } = sortByGroup(groups, count);
  return Array.from({ length: count }, (_, group) => order.subarray(starts[group], starts[group + 1]));
}

/** Equal codes are decoded once, and those that begin alike share the work. */
function nearestCentroids(codec: Codec, centroids: Matrix, { data: codes, rows, dim: bytes }: Codes): Int32Array {
  const { kernels, width } = codec;
  const nearest = new Int32Array(rows);
  if (centroids.rows === 1) return nearest;
  const order = new Int32Array(rows);
  const starts = new Int32Array(rows + 1);
  const distinct = new Uint8Array(rows * bytes);
  const groups = kernels.groupCodes({ order, starts, distinct, codes, rows, bytes });
  const step = Math.min(groups, Math.ceil(FLOATS_AT_ONCE / width));
  const memory = new Float32Array(step * width);
  for (let first = 0; first < groups; first += step) {
    const vectors = codec.decodeOnAxes(
      sliceRows({ data: distinct, rows: groups, dim: bytes }, first, first + step),
      memory,
    );
    assign(kernels, centroids, vectors).forEach((centroid, i) => {
      for (let at = starts[first + i]; at < starts[first + i + 1]; at++) nearest[order[at]] = centroid;
    });
  }
  return nearest;
}

/** The list whose centroid is nearest to each code's reconstruction, among those that its cell allows. */
export function assignLists(codec: Codec, { centroids, cellLists }: Clustering, codes: Codes): Int32Array {
  if (!cellLists) return nearestCentroids(codec, centroids, codes);
  const cells = cellsOfCodes(codec.model, codes);
  const lists = cells.map((cell) => cellLists[2 * cell]);
  if (cells.every((cell) => cellLists[2 * cell + 1] === 1)) return lists;
  rowsByGroup(cells, cellLists.length / 2).forEach((rows, cell) => {
    const [first, count] = cellLists.subarray(2 * cell);
    if (count === 1 || rows.length === 0) return;
    nearestCentroids(codec, sliceRows(centroids, first, first + count), takeRows(codes, rows)).forEach((own, at) => {
      lists[rows[at]] += own;
    });
  });
  return lists;
}
