// Exact search, by brute force.
import { DataError, UsageError } from "../errors.ts";
import { idRange, joinRanges, wordsOf } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { MAX_EXACT_DIM, MAX_K } from "../limits.ts";
import {
  type Batches,
  type Matrix,
  METRICS,
  type Metric,
  type Neighbours,
  sliceRows,
  splitRows,
  takeRows,
} from "../matrix.ts";
import type { Originals } from "../types/originals.ts";
import { type Answers, fingerprintRows } from "../types/results.ts";
import { inBlocks } from "./blocks.ts";
import { originalsScorer } from "./scorers.ts";

/** Each kernel call rounds its queries and rows afresh, which a block of this many rows makes negligible. */
const blockRows = (dim: number): number => Math.max(1024, Math.min(1 << 15, Math.floor(2 ** 23 / dim)));
const SAMPLE_STRIDE = 32;

/** Each query's k nearest so far. Ids are row numbers, which float64 holds exactly; Infinity is an empty place. */
export interface Nearest {
  readonly queries: Matrix;
  readonly k: number;
  readonly distances: Float64Array;
  readonly ids: Float64Array;
}

function emptyHeaps(queries: Matrix, k: number): Nearest {
  if (k > MAX_K) throw new UsageError(`at most ${MAX_K} neighbours can be found for a query; ask for fewer`);
  const empty = (): Float64Array => new Float64Array(queries.rows * k).fill(Infinity);
  return { queries, k, distances: empty(), ids: empty() };
}

function checkWidths(queries: Matrix, base: Matrix): void {
  if (base.rows > 0 && queries.dim !== base.dim) {
    throw new DataError(
      `the queries have ${queries.dim} dimensions and the base has ${base.dim}; use vectors of the same kind`,
    );
  }
  if (base.dim > MAX_EXACT_DIM) {
    throw new DataError(`${base.dim} dimensions are over the limit of ${MAX_EXACT_DIM}; check the file's format`);
  }
}

function offer(kernels: Kernels, nearest: Nearest, base: Matrix, metric: Metric, firstRow: number): Nearest {
  const { queries, k, distances, ids } = nearest;
  if (queries.rows === 0) return nearest;
  checkWidths(queries, base);
  let row = firstRow;
  for (const { data, rows, dim } of splitRows(base, blockRows(base.dim))) {
    kernels.keepNearest({
      distances,
      ids,
      queries: queries.data,
      base: data,
      queryCount: queries.rows,
      rows,
      dim,
      k,
      metric: METRICS.indexOf(metric),
      firstId: row,
    });
    row += rows;
  }
  return nearest;
}

/**
 * Prepares to fill heaps of k from rows that are all in memory.
 *
 * Most of the work for a long list goes into rows that nearer ones later push out. A sample of the rows gives each
 * query a radius that very likely holds k of them, and the few queries for which it did not are searched again.
 */
function createHeapFiller(kernels: Kernels, base: Matrix, k: number, metric: Metric): (queries: Matrix) => Nearest {
  const search = (heaps: Nearest, rows: Matrix): Nearest => offer(kernels, heaps, rows, metric, 0);
  if (k < SAMPLE_STRIDE || base.rows < 16 * k) return (queries) => search(emptyHeaps(queries, k), base);
  const everyFew = new Int32Array(Math.floor(base.rows / SAMPLE_STRIDE)).map((_, i) => i * SAMPLE_STRIDE);
  const sample = takeRows(base, everyFew);
  const expected = k / SAMPLE_STRIDE;
  const sampleK = Math.ceil(expected + 2 * Math.sqrt(expected) + 1);
  return (queries) => {
    const radii = search(emptyHeaps(queries, sampleK), sample).distances;
    const heaps = emptyHeaps(queries, k);
    for (let q = 0; q < queries.rows; q++) heaps.distances.fill(radii[q * sampleK], q * k, (q + 1) * k);
    search(heaps, base);
    const short = [...Array(queries.rows).keys()].filter((q) => heaps.ids[q * k] === Infinity);
    const again = search(emptyHeaps(takeRows(queries, short), k), base);
    short.forEach((q, i) => {
      heaps.distances.set(again.distances.subarray(i * k, (i + 1) * k), q * k);
      heaps.ids.set(again.ids.subarray(i * k, (i + 1) * k), q * k);
    });
    return heaps;
  };
}

function sort(kernels: Kernels, heaps: Nearest): Nearest {
  const { queries, k, distances, ids } = heaps;
  for (let top = 0; top < ids.length; top += k) {
    if (ids[top] === Infinity) throw new DataError("some vectors hold NaN or infinity; remove them");
  }
  kernels.sortNearest({ distances, ids, queryCount: queries.rows, k });
  return heaps;
}

function toNeighbours({ queries, k, distances, ids: rows }: Nearest, firstId: bigint): Neighbours {
  const ids = new BigInt64Array(rows.length);
  const words = wordsOf(ids);
  const low = Number(firstId % 2n ** 32n);
  const high = Number(firstId >> 32n);
  for (let i = 0; i < rows.length; i++) {
    words[2 * i] = low + rows[i];
    words[2 * i + 1] = high + Math.floor((low + rows[i]) / 2 ** 32);
  }
  return { queries: queries.rows, k, ids, distances };
}

/** For many batches of queries against one base in memory. The lists are sorted, and min(k, rows) long. */
export function createExactSearch(
  kernels: Kernels,
  base: Matrix,
  k: number,
  metric: Metric,
): (queries: Matrix) => Nearest {
  const fill = createHeapFiller(kernels, base, Math.min(k, base.rows), metric);
  return (queries) => sort(kernels, fill(queries));
}

/** What a float64 brute force finds, ties to the lower id. k is cut down to the base's size. */
export const exactNeighbours = (
  kernels: Kernels,
  queries: Matrix,
  base: Matrix,
  k: number,
  metric: Metric = "l2",
): Neighbours => toNeighbours(createExactSearch(kernels, base, k, metric)(queries), 0n);

/** From this many queries on, it pays to copy the rows and round them to bytes. */
const MANY_QUERIES = 16;
const ROWS_AT_ONCE = 1 << 16;
const FLOATS_AT_ONCE = 1 << 20;

/** The same among the originals with these ids, which rise. */
export function exactAmong(
  kernels: Kernels,
  queries: Matrix,
  originals: Originals,
  ids: BigInt64Array,
  wanted: number,
  metric: Metric,
): Neighbours {
  const k = Math.min(wanted, ids.length);
  if (queries.rows < MANY_QUERIES) return measureEach(kernels, queries, originals, ids, k, metric);
  const heaps = emptyHeaps(queries, k);
  const step = Math.ceil(FLOATS_AT_ONCE / queries.dim);
  const block = new Float32Array(Math.min(step, ids.length) * queries.dim);
  for (let start = 0; start < ids.length; start += step)
    offer(kernels, heaps, originals.fetch(ids.subarray(start, start + step), block), metric, start);
  const { ids: places, distances } = sort(kernels, heaps);
  return { queries: queries.rows, k, ids: BigInt64Array.from(places, (place) => ids[place]), distances };
}

/** Scores every row where it lies, as if all were candidates. */
function measureEach(
  kernels: Kernels,
  queries: Matrix,
  originals: Originals,
  ids: BigInt64Array,
  k: number,
  metric: Metric,
) {
  const scorer = originalsScorer(kernels, originals, metric);
  const width = ids.length;
  const found = {
    queries: queries.rows,
    k,
    ids: new BigInt64Array(queries.rows * k),
    distances: new Float64Array(queries.rows * k),
  };
  const distances = new Float64Array(width);
  const places = new Int32Array(width);
  for (let place = 0; place < width; place++) places[place] = place;
  for (let query = 0; query < queries.rows && k > 0; query++) {
    const score = scorer(
      { queries: sliceRows(queries, query, query + 1), width, ids, codesAt: () => new Uint8Array(0) },
      distances,
    );
    for (let start = 0; start < width; start += ROWS_AT_ONCE)
      score({ places: places.subarray(start, start + ROWS_AT_ONCE), ids: ids.subarray(start, start + ROWS_AT_ONCE) });
    const nearest = { nearestIds: found.ids.subarray(query * k), nearest: found.distances.subarray(query * k) };
    kernels.chooseNearest({ ...nearest, ids, distances, queryCount: 1, width, k });
  }
  return found;
}

export interface ExactOptions {
  readonly k: number;
  readonly metric: Metric;
  /** The id of the base's first row. */
  readonly firstId?: bigint;
}

/** `exactNeighbours` over a base that streams by once, in memory that does not grow with it. */
export async function streamExactNeighbours(
  kernels: Kernels,
  queries: Matrix,
  base: Batches<Matrix>,
  { k, metric, firstId = 0n }: ExactOptions,
): Promise<Answers> {
  let heaps: Nearest | undefined;
  let rows = 0;
  // The first block holds k rows or the whole base, so it settles the lists' length.
  for await (const block of inBlocks(base, (dim) => Math.max(blockRows(dim), Math.min(k, MAX_K + 1)))) {
    heaps = heaps
      ? offer(kernels, heaps, block, metric, rows)
      : createHeapFiller(kernels, block, Math.min(k, block.rows), metric)(queries);
    rows += block.rows;
  }
  return {
    origin: { metric, model: null, wanted: k, ranges: joinRanges([idRange(firstId, rows)]) },
    fingerprints: fingerprintRows(queries),
    ...toNeighbours(sort(kernels, heaps ?? emptyHeaps(queries, 0)), firstId),
  };
}
