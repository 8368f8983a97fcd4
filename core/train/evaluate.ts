// How well models do on vectors that they were not trained on, through the same scan and rerank as any search.
import type { Kernels } from "../kernels/index.ts";
import { type Codes, concatRows, type Matrix, sliceRows, splitRows, takeRows } from "../matrix.ts";
import { createDecoder, createEncoder } from "../model/codec.ts";
import type { Encode, Model } from "../model/model.ts";
import { toModelSpace } from "../model/space.ts";
import { DEFAULT_CANDIDATES, findCandidates } from "../search/candidates.ts";
import { exactNeighbours } from "../search/exact.ts";
import { rerank } from "../search/rerank.ts";
import type { Candidates } from "../types/results.ts";
import { meanSquaredError } from "./session.ts";

export const RECALL_AT = [1, 10, 100];
/** The shortlist is judged as if the base were this large. */
const TYPICAL_BASE = 1_000_000;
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
}

/** For each query, the place of its true neighbour, from 0; Infinity where that was not found. */
export interface Ranks {
  readonly scanned: number[];
  readonly reranked: number[];
}

export interface Evaluation {
  readonly queries: number;
  readonly base: number;
  /** The candidates that would be as hard a test here as the default number is in a typical base. */
  readonly depth: number;
  /** One for each model. */
  readonly scores: Score[];
}

/** A neighbour's rank by d2 grows about as the square root of the base's size. */
export const scaledDepth = (base: number): number =>
  Math.max(5, Math.round(DEFAULT_CANDIDATES * Math.sqrt(Math.min(1, base / TYPICAL_BASE))));

/** Scaling reconstructions to the vectors' common length raises recall and the error alike, so it is left out here. */
function errorOf(kernels: Kernels, model: Model, encode: Encode, vectors: Matrix): number {
  const unscaled: Model = { ...model, settings: { ...model.settings, metric: "l2", length: 0 } };
  const rebuilt = toModelSpace(kernels, unscaled, createDecoder(kernels, unscaled)(encode(vectors)));
  return meanSquaredError(kernels, toModelSpace(kernels, model, vectors), rebuilt) * model.settings.scale ** 2;
}

async function ranksOf(kernels: Kernels, model: Model, queries: Matrix, codes: Codes, truth: bigint[]): Promise<Ranks> {
  const ranks: Ranks = { scanned: [], reranked: [] };
  function record(into: number[], { queries, k, ids }: { queries: number; k: number; ids: BigInt64Array }): void {
    for (let query = 0; query < queries; query++) {
      const rank = ids.subarray(query * k, (query + 1) * k).indexOf(truth[into.length]);
      into.push(rank < 0 ? Infinity : rank);
    }
  }
  async function* recorded(): AsyncGenerator<Candidates> {
    const options = { candidates: DEFAULT_CANDIDATES };
    for await (const batch of findCandidates(
      kernels,
      { ...model, hash: "" },
      [queries],
      [{ firstId: 0n, codes }],
      options,
    )) {
      record(ranks.scanned, batch);
      yield batch;
    }
  }
  for await (const answers of rerank(kernels, recorded(), { k: Math.max(...RECALL_AT) }))
    record(ranks.reranked, answers);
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
  const truth = Array.from(queryRows, () => 0n);
  const nearest = new Float64Array(queries.rows).fill(Infinity);
  let base = 0;
  for (const rows of splitRows(
    { data: baseRows, rows: baseRows.length, dim: 1 },
    Math.max(1024, (CHUNK_FLOATS / learn.dim) >> 0),
  )) {
    const vectors = takeRows(learn, rows.data);
    chunks.push(encoders.map((encode) => encode(vectors)));
    const { ids, distances } = exactNeighbours(kernels, queries, vectors, 1, models[0].settings.metric);
    distances.forEach((distance, query) => {
      if (distance < nearest[query]) [nearest[query], truth[query]] = [distance, ids[query] + BigInt(base)];
    });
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
  const scores = ranks.map(({ scanned, reranked }, i) => ({
    error: errors[i],
    recall: RECALL_AT.map((k) => share(reranked, k)),
    shortlist: share(scanned, depth),
  }));
  return { evaluation: { queries: queries.rows, base, depth, scores }, ranks };
}
