// How well models do on vectors that they were not trained on.
import type { Kernels } from "../kernels/index.ts";
import { type Codes, concatRows, type Matrix, sliceRows, splitRows, takeRows } from "../matrix.ts";
import { createDecoder, createEncoder, createTabulator } from "../model/codec.ts";
import type { Model } from "../model/model.ts";
import { toModelSpace } from "../model/space.ts";
import { exactNeighbours } from "../search/exact.ts";
import { scanCodes } from "../search/scan.ts";
import { meanSquaredError } from "./session.ts";

export const RECALL_AT = [1, 10, 100];
export const SHORTLIST = 500;

export interface Score {
  /** The mean squared error of the held-out vectors, in the user's units. */
  readonly error: number;
  /** At each of RECALL_AT, through the scan and the rerank. */
  readonly recall: number[];
  /** How often the scan's candidates hold the true neighbour. */
  readonly shortlist: number;
}

export interface Evaluation {
  readonly queries: number;
  readonly base: number;
  /** One for each model. */
  readonly scores: Score[];
}

/** Scaling reconstructions to the vectors' common length raises recall and the error alike, so it is left out here. */
function errorOf(kernels: Kernels, model: Model, vectors: Matrix, codes: Codes): number {
  const unscaled: Model = { ...model, settings: { ...model.settings, metric: "l2", length: 0 } };
  const rebuilt = toModelSpace(kernels, unscaled, createDecoder(kernels, unscaled)(codes));
  return meanSquaredError(kernels, toModelSpace(kernels, model, vectors), rebuilt) * model.settings.scale ** 2;
}

function scoreOf(
  kernels: Kernels,
  model: Model,
  queries: Matrix,
  queryCodes: Codes,
  codes: Codes,
  truth: BigInt64Array,
): Score {
  const decoded = createDecoder(kernels, model)(codes);
  const { ids, k } = scanCodes(kernels, createTabulator(kernels, model)(queries), codes, SHORTLIST);
  const byD1 = exactNeighbours(kernels, queries, decoded, SHORTLIST, model.settings.metric).ids;
  // The rank that the rerank would give: the place by d1, among the candidates alone.
  const ranks = Array.from(truth, (id, query) => {
    const [candidates, nearest] = [ids, byD1].map((all) => all.subarray(query * k, (query + 1) * k));
    if (!candidates.includes(id)) return Infinity;
    if (!nearest.includes(id)) return k;
    return nearest.subarray(0, nearest.indexOf(id)).filter((ahead) => candidates.includes(ahead)).length;
  });
  const share = (limit: number): number => ranks.filter((rank) => rank < limit).length / ranks.length;
  return {
    error: errorOf(kernels, model, queries, queryCodes),
    recall: RECALL_AT.map(share),
    shortlist: share(Infinity),
  };
}

/**
 * Searches the rows `baseRows` of `learn` for its rows `queryRows`, yielding the share done now and then.
 * Each set is cut short once `spent`, the share of the time for this, says so.
 */
export function* evaluate(
  kernels: Kernels,
  models: readonly Model[],
  learn: Matrix,
  [queryRows, baseRows]: readonly [Int32Array, Int32Array],
  spent: () => number,
): Generator<number, Evaluation> {
  const encoders = models.map((model) => createEncoder(kernels, model));
  const chunkRows = Math.ceil(2 ** 16 / learn.dim);
  function* encoded(rows: Int32Array, from: number, until: number): Generator<number, [Matrix, Codes[]]> {
    const vectors = takeRows(learn, rows);
    const chunks: Codes[][] = [];
    for (const chunk of splitRows(vectors, chunkRows)) {
      chunks.push(encoders.map((encode) => encode(chunk)));
      if (spent() > until) break;
      yield from + ((until - from) * chunks.length * chunkRows) / (rows.length + chunkRows);
    }
    const codes = models.map((_, i) => concatRows(chunks.map((each) => each[i])));
    return [sliceRows(vectors, 0, codes[0].rows), codes];
  }
  const [queries, queryCodes] = yield* encoded(queryRows, 0, 0.1);
  const [base, codes] = yield* encoded(baseRows, 0.1, 0.6);
  const truth = exactNeighbours(kernels, queries, base, 1, models[0].settings.metric).ids;
  const scores = models.map((model, i) => scoreOf(kernels, model, queries, queryCodes[i], codes[i], truth));
  return { queries: queries.rows, base: base.rows, scores };
}
