import { DataError, UsageError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { MAX_K } from "../limits.ts";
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

/** The kernel's sums of bytes stay within 32 bits up to here. */
export const MAX_EXACT_DIM = 1 << 16;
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
  if (queries.rows > 0 && base.rows > 0 && queries.dim !== base.dim) {
    throw new DataError(
      `the queries have ${queries.dim} dimensions and the base has ${base.dim}; use vectors of the same kind`,
    );
  }
  if (base.dim > MAX_EXACT_DIM) {
    throw new DataError(`${base.dim} dimensions are over the limit of ${MAX_EXACT_DIM}; check the file's format`);
  }
}

function offer(kernels: Kernels, nearest: Nearest, base: Matrix, metric: Metric, firstRow: number): void {
  const { queries, k, distances, ids } = nearest;
  if (queries.rows === 0) return;
  let row = firstRow;
  for (const { data, rows, dim } of splitRows(base, blockRows(base.dim))) {
    kernels.keepNearest(distances, ids, queries.data, data, queries.rows, rows, dim, k, METRICS.indexOf(metric), row);
    row += rows;
  }
}

function toNeighbours({ queries, k, distances, ids }: Nearest, firstId: bigint): Neighbours {
  if (ids.includes(Infinity)) throw new DataError("some vectors hold NaN or infinity; remove them");
  const wide = new BigInt64Array(ids.length);
  for (let i = 0; i < ids.length; i++) wide[i] = BigInt(ids[i]) + firstId;
  return { queries: queries.rows, k, ids: wide, distances };
}

/**
 * Prepares searches of a base that is all in memory, for sorted lists of min(k, rows) entries.
 *
 * Most of the work for a long list goes into rows that nearer ones later push out. A sample of the base gives each
 * query a radius that very likely holds k rows, and the few queries for which it did not are searched again.
 */
export function createExactSearch(
  kernels: Kernels,
  base: Matrix,
  wanted: number,
  metric: Metric,
): (queries: Matrix) => Nearest {
  const k = Math.min(wanted, base.rows);
  const expected = k / SAMPLE_STRIDE;
  const sampleK = Math.ceil(expected + 3 * Math.sqrt(expected) + 1);
  const sampleRows = k >= SAMPLE_STRIDE && base.rows >= 16 * k ? Math.floor(base.rows / SAMPLE_STRIDE) : 0;
  const everyFew = Int32Array.from({ length: sampleRows }, (_, i) => i * SAMPLE_STRIDE);
  const sample = takeRows(base, everyFew);
  const search = (nearest: Nearest, rows: Matrix): Nearest => {
    offer(kernels, nearest, rows, metric, 0);
    kernels.sortNearest(nearest.distances, nearest.ids, nearest.queries.rows, nearest.k);
    return nearest;
  };
  return (queries) => {
    checkWidths(queries, base);
    const nearest = emptyHeaps(queries, k);
    if (sample.rows === 0) return search(nearest, base);
    const radii = search(emptyHeaps(queries, sampleK), sample).distances;
    for (let q = 0; q < queries.rows; q++) nearest.distances.fill(radii[(q + 1) * sampleK - 1], q * k, (q + 1) * k);
    search(nearest, base);
    const short = [...Array(queries.rows).keys()].filter((q) => nearest.ids[(q + 1) * k - 1] === Infinity);
    const again = search(emptyHeaps(takeRows(queries, short), k), base);
    short.forEach((q, i) => {
      nearest.distances.set(again.distances.subarray(i * k, (i + 1) * k), q * k);
      nearest.ids.set(again.ids.subarray(i * k, (i + 1) * k), q * k);
    });
    return nearest;
  };
}

/** What a float64 brute force finds, ties to the lower id. k is cut down to the base's size. */
export const exactNeighbours = (
  kernels: Kernels,
  queries: Matrix,
  base: Matrix,
  k: number,
  metric: Metric = "l2",
): Neighbours => toNeighbours(createExactSearch(kernels, base, k, metric)(queries), 0n);

export interface ExactOptions {
  readonly k: number;
  readonly metric: Metric;
  /** The id of the base's first row. */
  readonly firstId?: bigint;
}

/** Copies batches of any size into full blocks. There is one buffer, so a block is valid until the next. */
async function* inBlocks(batches: Batches<Matrix>): AsyncGenerator<Matrix> {
  let block: Matrix | undefined;
  let filled = 0;
  for await (const batch of batches) {
    if (batch.rows === 0) continue;
    const { dim } = batch;
    checkWidths(block ?? batch, batch);
    block ??= { data: new Float32Array(blockRows(dim) * dim), rows: blockRows(dim), dim };
    for (let taken = 0; taken < batch.rows; ) {
      const part = sliceRows(batch, taken, taken + block.rows - filled);
      block.data.set(part.data, filled * dim);
      taken += part.rows;
      filled = (filled + part.rows) % block.rows;
      if (filled === 0) yield block;
    }
  }
  if (block && filled > 0) yield sliceRows(block, 0, filled);
}

/** `exactNeighbours` over a base that streams by once, in memory that does not grow with it. */
export async function streamExactNeighbours(
  kernels: Kernels,
  queries: Matrix,
  base: Batches<Matrix>,
  { k, metric, firstId = 0n }: ExactOptions,
): Promise<Neighbours> {
  // The lists' length is known only once k rows have come, or the base has ended; until then, rows are held.
  const held: Matrix[] = [];
  let nearest: Nearest | undefined;
  let rows = 0;
  const begin = (length: number): Nearest => {
    const heaps = emptyHeaps(queries, length);
    for (const [i, block] of held.splice(0).entries()) offer(kernels, heaps, block, metric, i * blockRows(block.dim));
    return heaps;
  };
  for await (const block of inBlocks(base)) {
    checkWidths(queries, block);
    if (rows + block.rows >= Math.min(k, MAX_K + 1)) nearest ??= begin(k);
    if (nearest) offer(kernels, nearest, block, metric, rows);
    else held.push({ ...block, data: block.data.slice() });
    rows += block.rows;
  }
  nearest ??= begin(rows);
  kernels.sortNearest(nearest.distances, nearest.ids, queries.rows, nearest.k);
  return toNeighbours(nearest, firstId);
}
