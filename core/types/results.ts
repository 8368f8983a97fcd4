// What passes between the stages of a search. Every such sequence has at least one batch, which may be empty.
import { bytesOf } from "../bytes.ts";
import { rangesOfSet, setOfRanges, union } from "../id-set.ts";
import { countIds, type IdRange, joinRanges } from "../ids.ts";
import { plainKernels } from "../kernels/index.ts";
import { type Codes, type Matrix, type Metric, type Neighbours, sliceRows } from "../matrix.ts";
import type { NamedModel } from "../model/model.ts";

/** What was searched and how: enough to tell whether results may be merged. */
export interface Origin {
  readonly metric: Metric;
  /** The model's hash, or null for an exact search. */
  readonly model: string | null;
  /** How many were asked for; each query has that many, or the whole base if it is smaller. */
  readonly wanted: number;
  /** The base's ids, as `joinRanges` writes them. */
  readonly ranges: readonly IdRange[];
  /** The size of the base, where it lacks some of those ids, as an index does after deletions. */
  readonly count?: number;
  /** Whether a query may have fewer results, after a filter or a few probes. The id -1 then pads its row. */
  readonly ragged?: boolean;
  /** For candidates that were found by recall: how patient their rerank need be. See `Effort`. */
  readonly patience?: number;
}

export const sizeOfBase = ({ ranges, count }: Origin): number => count ?? countIds(ranges);
export const widthOf = (origin: Origin): number => Math.min(origin.wanted, sizeOfBase(origin));

/** The ids of several bases together. Those that lack some of their ranges' ids may hold each other's. */
export function joinBases(bases: readonly Pick<Origin, "ranges" | "count">[]): Pick<Origin, "ranges" | "count"> {
  const isFull = ({ ranges, count }: (typeof bases)[number]): boolean =>
    (count ?? countIds(ranges)) === countIds(ranges);
  const full = joinRanges(bases.filter(isFull).flatMap(({ ranges }) => ranges));
  if (bases.every(isFull)) return { ranges: full };
  return {
    ranges: rangesOfSet(bases.map(({ ranges }) => setOfRanges(ranges)).reduce(union)),
    count: bases.reduce((sum, { ranges, count }) => sum + (count ?? countIds(ranges)), 0),
  };
}

/** That of the most patient, unless one of them needs every candidate scored. */
export function mostPatience(searches: readonly Pick<Origin, "patience">[]): number | undefined {
  const most = Math.max(...searches.map(({ patience = Infinity }) => patience));
  return Number.isFinite(most) ? most : undefined;
}

/** How many results a query has, before any padding. */
export function countOf({ ids, k }: Neighbours, query: number): number {
  let count = k;
  while (count > 0 && ids[query * k + count - 1] < 0n) count--;
  return count;
}

export interface QueryLabels {
  /** One for each query, if they came with labels of their own. */
  readonly queryLabels?: readonly string[];
}

/** Neighbours by d1, or exact ones. */
export interface Answers extends Neighbours, QueryLabels {
  readonly origin: Origin;
  /** (queries), from `fingerprintRows` */
  readonly fingerprints: Uint32Array;
}

/** Neighbours by d2, with all that reranking needs. */
export interface Candidates extends Neighbours, QueryLabels {
  readonly origin: Origin;
  readonly decoder: NamedModel;
  /** The queries, one a row. */
  readonly vectors: Matrix;
  /** One row for each id. */
  readonly codes: Codes;
}

/** The CRC-32 of each row, by which shards show that they answer the same queries. */
export function fingerprintRows(
  { data, rows, dim }: Matrix<Float32Array | Float64Array | Uint8Array>,
  { checksum } = plainKernels,
): Uint32Array {
  const bytes = bytesOf(data);
  const size = dim * data.BYTES_PER_ELEMENT;
  return new Uint32Array(rows).map((_, row) =>
    checksum({ bytes: bytes.subarray(row * size, (row + 1) * size), check: 0 }),
  );
}

export const areCandidates = (batch: Answers | Candidates): batch is Candidates => "decoder" in batch;

/** Queries [start, end), as views. */
export function sliceResults<Batch extends Answers | Candidates>(batch: Batch, start: number, end: number): Batch {
  const queries = Math.min(end, batch.queries) - start;
  const from = start * batch.k;
  const to = (start + queries) * batch.k;
  const own = areCandidates(batch)
    ? { vectors: sliceRows(batch.vectors, start, end), codes: sliceRows(batch.codes, from, to) }
    : { fingerprints: batch.fingerprints.subarray(start, end) };
  return {
    ...batch,
    ...own,
    queries,
    ...(batch.queryLabels && { queryLabels: batch.queryLabels.slice(start, end) }),
    ids: batch.ids.subarray(from, to),
    distances: batch.distances.subarray(from, to),
  };
}

/** A row of ids for each query, nearest first; -1 pads a short row. */
export type Ids = Matrix<BigInt64Array>;

/** Queries and their candidates, as the rerank takes them. An id of -1 pads a short list. */
export interface Pairs {
  /** (queries, dim), in the user's space */
  readonly queries: Matrix;
  /** The candidates of each query. */
  readonly width: number;
  /** (queries, width) */
  readonly ids: BigInt64Array;
  /** The queries on the model's axes, where they are at hand. */
  readonly placed?: Matrix;
  /** (queries, width, bytes), of which only these places need be filled. Codes take long to gather from a segment. */
  codesAt(places?: Int32Array): Uint8Array;
}
