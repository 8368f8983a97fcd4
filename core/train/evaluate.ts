// How well models do on vectors that they were not trained on, through the same scan and rerank as any search.
import type { Kernels } from "../kernels/index.ts";
import { type Codes, concatRows, type Matrix, type Neighbours, sliceRows, splitRows, takeRows } from "../matrix.ts";
import { createCodec, createDecoder, createEncoder } from "../model/codec.ts";
import type { Encode, Model } from "../model/model.ts";
import { toModelSpace } from "../model/space.ts";
import { findCandidates } from "../search/candidates.ts";
import { exactNeighbours } from "../search/exact.ts";
import { mergeLists } from "../search/merge.ts";
import { DEFAULT_CANDIDATES } from "../search/plan.ts";
import { rerank } from "../search/rerank.ts";
import { createSearcher } from "../search/searcher.ts";
import type { Candidates } from "../types/results.ts";
import { meanSquaredError } from "./session.ts";

export const RECALL_AT = [1, 10, 100];
/** The shortlist is judged as if the base were this large. */
const TYPICAL_BASE = 1_000_000;
/** A model's own candidates should hold this share of each query's true ten nearest. */
const NEIGHBOURS = 10;
const COVERAGE = 0.99;
/** They are never fewer than the neighbours that unq-rerank gives by default. */
const LEAST_CANDIDATES = 100;
const ERROR_ROWS = 1024;
const CHUNK_FLOATS = 2 ** 19;
/** However short the time, a smaller base would let any model pass. */
const LEAST_BASE = 4096;

export interface Score {
  /** The mean squared error of the held-out vectors, in the user's units. */
  readonly error: number;
  /** At each of RECALL_AT. */
  readonly recall: number[];
  /** How often the scan puts the true neighbour within the evaluation's `depth`. */
  readonly shortlist: number;
  /** The share of the true ten nearest that are among the first ten. */
  readonly tenRecall: number;
}

/** For each query, the place of its true neighbour, from 0; Infinity where that was not found. */
export interface Ranks {
  /** After the scan. */
  readonly scanned: number[];
  /** After the rerank. */
  readonly reranked: number[];
  /** As `scanned`, for all of every query's nearest few. */
  readonly scannedAll: number[];
  /** As `reranked`, for those too. */
  readonly rerankedAll: number[];
}

export interface Evaluation {
  /** The held-out vectors that were searched for. */
  readonly queries: number;
  /** The training vectors that they were sought among. */
  readonly base: number;
  /** The candidates that would be as hard a test here as the default number is in a typical base. */
  readonly depth: number;
  /** One for each model. */
  readonly scores: Score[];
}

/** A neighbour's rank by d2 grows about as the square root of the base's size. */
const scaledDepth = (base: number): number =>
  Math.max(5, Math.round(DEFAULT_CANDIDATES * Math.sqrt(Math.min(1, base / TYPICAL_BASE))));

/** The candidates that a typical base calls for. A long code's ranks grow more slowly than a short one's. */
export function candidatesFor({ scannedAll }: Ranks, base: number): number {
  const depth = 1 + Float64Array.from(scannedAll).sort()[Math.floor(COVERAGE * scannedAll.length)];
  const scaled = 10 * Math.ceil((depth * Math.max(1, TYPICAL_BASE / base) ** 0.25) / 10);
  return Math.max(LEAST_CANDIDATES, Math.min(DEFAULT_CANDIDATES, scaled));
}

/** Scaling reconstructions to the vectors' common length raises recall and the error alike, so it is left out here. */
function errorOf(kernels: Kernels, model: Model, encode: Encode, vectors: Matrix): number {
  const unscaled: Model = { ...model, settings: { ...model.settings, metric: "l2", length: 0 } };
  const rebuilt = toModelSpace(kernels, unscaled, createDecoder(kernels, unscaled)(encode(vectors)));
  return meanSquaredError(kernels, toModelSpace(kernels, model, vectors), rebuilt) * model.settings.scale ** 2;
}

async function ranksOf(
  kernels: Kernels,
  model: Model,
  queries: Matrix,
  codes: Codes,
  truth: Neighbours,
): Promise<Ranks> {
  const ranks: Ranks = { scanned: [], reranked: [], scannedAll: [], rerankedAll: [] };
  /** The ranks of each query's first `wanted` true neighbours. */
  function record(into: number[], { queries, k, ids }: Neighbours, wanted = 1): void {
    for (let query = 0; query < queries; query++) {
      const first = (into.length / wanted) * truth.k;
      for (const id of truth.ids.subarray(first, first + wanted)) {
        const rank = ids.subarray(query * k, (query + 1) * k).indexOf(id);
        into.push(rank < 0 ? Infinity : rank);
      }
    }
  }
  const searcher = createSearcher(createCodec(kernels, { ...model, hash: "" }));
  async function* recorded(): AsyncGenerator<Candidates> {
    const options = { candidates: DEFAULT_CANDIDATES };
    for await (const batch of findCandidates(searcher, [queries], [{ firstId: 0n, codes }], options)) {
      record(ranks.scannedAll, batch, truth.k);
      record(ranks.scanned, batch);
      yield batch;
    }
  }
  for await (const answers of rerank(searcher, recorded(), { k: Math.max(...RECALL_AT) })) {
    record(ranks.rerankedAll, answers, truth.k);
    record(ranks.reranked, answers);
  }
  return ranks;
}

/**
 * Searches the rows `baseRows` of `learn` for its rows `queryRows`, yielding the share done now and then.
 * The base is cut short once `spent`, the share of the time for this, says so.
 */
export async function* evaluate(
  kernels: Kernels,
  models: readonly Model[],
  learn: Matrix,
  [queryRows, baseRows]: readonly [Int32Array, Int32Array],
  spent: () => number,
): AsyncGenerator<number, { evaluation: Evaluation; ranks: Ranks[] }> {
  const queries = takeRows(learn, queryRows);
  const encoders = models.map((model) => createEncoder(kernels, model));
  const errors = models.map((model, i) => errorOf(kernels, model, encoders[i], sliceRows(queries, 0, ERROR_ROWS)));
  const chunks: Codes[][] = [];
  let truth: Neighbours = { queries: queries.rows, k: 0, ids: new BigInt64Array(0), distances: new Float64Array(0) };
  let base = 0;
  for (const rows of splitRows(
    { data: baseRows, rows: baseRows.length, dim: 1 },
    Math.max(1024, (CHUNK_FLOATS / learn.dim) >> 0),
  )) {
    const vectors = takeRows(learn, rows.data);
    chunks.push(encoders.map((encode) => encode(vectors)));
    const nearest = exactNeighbours(kernels, queries, vectors, NEIGHBOURS, models[0].settings.metric);
    truth = mergeLists(truth, { ...nearest, ids: nearest.ids.map((id) => id + BigInt(base)) }, NEIGHBOURS);
    base += vectors.rows;
    if (spent() > 0.6 && base >= LEAST_BASE) break;
    yield (0.6 * base) / baseRows.length;
  }

  const ranks: Ranks[] = [];
  for (const [i, model] of models.entries()) {
    ranks.push(await ranksOf(kernels, model, queries, concatRows(chunks.map((each) => each[i])), truth));
    yield 0.6 + (0.4 * ranks.length) / models.length;
  }
  const depth = scaledDepth(base);
  const share = (all: number[], limit: number): number => all.filter((rank) => rank < limit).length / all.length;
  const scores = ranks.map(({ scanned, reranked, rerankedAll }, i) => ({
    error: errors[i],
    recall: RECALL_AT.map((k) => share(reranked, k)),
    shortlist: share(scanned, depth),
    tenRecall: share(rerankedAll, NEIGHBOURS),
  }));
  return { evaluation: { queries: queries.rows, base, depth, scores }, ranks };
}
