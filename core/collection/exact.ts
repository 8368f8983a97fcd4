// Exact search among some of a collection's rows.
import { idsOfNumbers } from "../ids.ts";
import { type Matrix, METRICS, type Neighbours, splitRows } from "../matrix.ts";
import { originalsScorer } from "../search/scorers.ts";
import { type Contents, type Rows, readRows } from "./contents.ts";

/** From this many queries on, it pays to copy the rows and round them to bytes. */
const MANY_QUERIES = 16;
const ROWS_AT_ONCE = 1 << 16;
/** Tells a place in a block from a row's number. */
const IN_BLOCK = 2 ** 40;

export const noNeighbours = (queries: number, k: number): Neighbours => ({
  queries,
  k,
  ids: new BigInt64Array(queries * k).fill(-1n),
  distances: new Float64Array(queries * k).fill(Infinity),
});

function measureEach({ kernels, originals, metric }: Contents, queries: Matrix, rows: Rows, found: Neighbours): void {
  const { k } = found;
  const score = originalsScorer(kernels, originals, metric);
  for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
    const some = idsOfNumbers(rows.subarray(start, start + ROWS_AT_ONCE));
    const width = k + some.length;
    const ids = new BigInt64Array(width);
    const distances = new Float64Array(width);
    ids.set(some, k);
    let at = 0;
    for (const query of splitRows(queries, 1)) {
      const nearestIds = found.ids.subarray(at, at + k);
      const nearest = found.distances.subarray(at, at + k);
      ids.set(nearestIds);
      distances.set(nearest);
      score(distances.subarray(k), { queries: query, width: some.length, ids: some });
      kernels.chooseNearest({ nearestIds, nearest, ids, distances, queryCount: 1, width, k });
      at += k;
    }
  }
}

function siftAll(contents: Contents, queries: Matrix, rows: Rows, found: Neighbours): void {
  const { kernels, metric } = contents;
  const { k, distances } = found;
  const ids = new Float64Array(found.ids.length);
  for (let at = 0; at < ids.length; at++) ids[at] = distances[at] === Infinity ? Infinity : Number(found.ids[at]);
  // The farthest first is a heap.
  for (let at = 0; at < ids.length; at += k) for (const all of [ids, distances]) all.subarray(at, at + k).reverse();
  const heaps = { ids, distances, queryCount: queries.rows, k };
  const asked = { queries: queries.data, dim: queries.dim, metric: METRICS.indexOf(metric), firstId: IN_BLOCK };
  for (const block of readRows(contents, rows)) {
    kernels.keepNearest({ ...heaps, ...asked, base: block.vectors.data, rows: block.rows.length });
    for (let at = 0; at < ids.length; at++) {
      if (ids[at] >= IN_BLOCK && ids[at] < Infinity) ids[at] = block.rows[ids[at] - IN_BLOCK];
    }
  }
  kernels.sortNearest(heaps);
  found.ids.set(idsOfNumbers(ids.map((id) => (id === Infinity ? -1 : id))));
}

/** Puts those of the rows that are nearer into `found`, whose own rows must all come before them. */
export function offerRows(contents: Contents, queries: Matrix, rows: Rows, found: Neighbours): Neighbours {
  if (rows.length && found.ids.length)
    (queries.rows < MANY_QUERIES ? measureEach : siftAll)(contents, queries, rows, found);
  return found;
}
