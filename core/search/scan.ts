// The first stage of a search: asymmetric distance computation (ADC), which sums a query's table entries for each code.
// The paper calls that sum d2.
import { allocate } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { wordsOf } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Codes, Matrix, Neighbours } from "../matrix.ts";
import type { CodeRun, Entries } from "../types/codes.ts";

/** Neighbours by d2, with one row of `codes` for each id. */
export interface Shortlists extends Neighbours {
  readonly codes: Codes;
}

/** A batch of queries, made ready once for all that it searches. */
export interface Queries {
  /** On the model's axes. */
  readonly placed: Matrix;
  readonly tables: Matrix;
  /** Memory that all the scans share, one after another. */
  scratch(length: number): Float32Array;
}

/**
 * Something to search. It gives each query's `wanted` nearest codes by d2, or all that it has if they are fewer.
 * It may leave out those that are further than a query's bound.
 */
export type Scan = (queries: Queries, wanted: number, bounds?: (query: number) => number) => Shortlists;

/** For a kernel to fill. */
export const emptyShortlists = (queries: number, k: number, bytes: number): Shortlists => ({
  queries,
  k,
  ids: new BigInt64Array(allocate(8 * queries * k).buffer),
  distances: new Float64Array(allocate(8 * queries * k).buffer),
  codes: { data: allocate(queries * k * bytes), rows: queries * k, dim: bytes },
});

/** With nothing in any place. */
export const blankShortlists = (queries: number, k: number, bytes: number): Shortlists => ({
  queries,
  k,
  ids: new BigInt64Array(queries * k).fill(-1n),
  distances: new Float64Array(queries * k).fill(Infinity),
  codes: { data: new Uint8Array(queries * k * bytes), rows: queries * k, dim: bytes },
});

/** Copies the shortlist of query `from` to that of query `to`. */
export function copyShortlist(source: Shortlists, from: number, target: Shortlists, to: number): void {
  const { k, codes } = source;
  target.ids.set(source.ids.subarray(from * k, (from + 1) * k), to * k);
  target.distances.set(source.distances.subarray(from * k, (from + 1) * k), to * k);
  target.codes.data.set(codes.data.subarray(from * k * codes.dim, (from + 1) * k * codes.dim), to * k * codes.dim);
}

export function refuseTables(): never {
  throw new DataError("a query lies too far from the model's data for its distances to fit float32; check its scale");
}

/** As `scanCodes`, for codes whose ids rise; it keeps the first `kept` bytes of each code found. */
export function shortlist(
  kernels: Kernels,
  tables: Matrix,
  base: CodeRun | Entries,
  count: number,
  kept = base.codes.dim,
): Shortlists {
  const { data: codes, rows, dim: bytes } = base.codes;
  const found = emptyShortlists(tables.rows, Math.min(count, rows), kept);
  const { queries: queryCount, k, ids, distances } = found;
  const firstId = BigInt64Array.of("firstId" in base ? base.firstId : 0n);
  const picked = found.codes.data;
  if (
    kernels.scanTables({
      ids,
      distances,
      picked,
      pickedBytes: kept,
      tables: tables.data,
      codes,
      firstId,
      queryCount,
      rows,
      bytes,
      k,
    })
  )
    refuseTables();
  if ("ids" in base) {
    const words = wordsOf(ids);
    const own = wordsOf(base.ids);
    for (let at = 0; at < words.length; at += 2) {
      words[at + 1] = own[2 * words[at] + 1];
      words[at] = own[2 * words[at]];
    }
  }
  return found;
}

/** The same lists, `k` wide. */
export function padded(lists: Shortlists, k: number): Shortlists {
  if (lists.k === k) return lists;
  const bytes = lists.codes.dim;
  const wide = blankShortlists(lists.queries, k, bytes);
  for (let query = 0; query < lists.queries; query++) {
    const start = query * lists.k;
    const end = (query + 1) * lists.k;
    wide.ids.set(lists.ids.subarray(start, end), query * k);
    wide.distances.set(lists.distances.subarray(start, end), query * k);
    wide.codes.data.set(lists.codes.data.subarray(start * bytes, end * bytes), query * k * bytes);
  }
  return wide;
}

/** For each row of `tables`, the `count` rows of `codes` with the lowest d2, or all of them if they are fewer. */
export function scanCodes(kernels: Kernels, tables: Matrix, codes: Codes, count: number): Neighbours {
  const { queries, k, ids, distances } = shortlist(kernels, tables, { codes, firstId: 0n }, count, 0);
  return { queries, k, ids, distances };
}
