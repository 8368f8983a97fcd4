// A vector that its code describes badly is likely to be further from a query than its reconstruction is. So a model may
// add a share of each code's squared error to its distances.
import { type Codes, type Matrix, sliceRows, splitRows } from "../matrix.ts";
import { createCoordinates } from "../model/codec.ts";
import type { Model } from "../model/model.ts";
import { toUserSpace } from "../model/space.ts";
import { exactNeighbours } from "../search/exact.ts";
import type { Report, Session } from "./session.ts";

/** The best share falls as the base grows, so the sample is as large as memory allows: these many floats, decoded. */
const QUERY_ROWS = 2000;
const SAMPLE_ROWS = 100_000;
const SAMPLE_FLOATS = 2 ** 25;
const CHUNK_ROWS = 1024;
/** Enough neighbours that near copies, which held-out vectors have more often than queries do, are few among them. */
const K = 30;

export interface ShareChoice {
  /** Rising. */
  readonly shares: readonly number[];
  /** Without this much more recall, distances stay those to the plain reconstructions. */
  readonly leastGain: number;
  /** Of R@K. A share can fill the top K better and yet push a badly coded nearest neighbour out of it. */
  readonly mostLoss?: number;
}

type Score = (own: BigInt64Array, nearest: BigInt64Array) => number;

/** Mostly K-recall@K, and for a fifth R@1. */
const recall: Score = (own, nearest) =>
  (0.8 / K) * own.filter((id) => nearest.includes(id)).length + 0.2 * +(own[0] === nearest[0]);

const holdsNearest: Score = (own, nearest) => +own.includes(nearest[0]);

const forEachQuery = (score: Score, found: BigInt64Array, truth: BigInt64Array): Float64Array =>
  new Float64Array(truth.length / K).map((_, query) =>
    score(found.subarray(query * K, (query + 1) * K), truth.subarray(query * K, (query + 1) * K)),
  );

const mean = (values: Float64Array): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** `encode` of each chunk of the first training vectors, for a model of this width, until half the time has gone. */
export function* encodeSample<Part>(
  session: Session,
  width: number,
  encode: (chunk: Matrix) => Part,
): Generator<Report, Part[]> {
  const { train, spent = () => 0 } = session;
  const parts: Part[] = [];
  for (const chunk of splitRows(
    sliceRows(train, 0, Math.floor(Math.min(SAMPLE_ROWS, SAMPLE_FLOATS / width))),
    CHUNK_ROWS,
  )) {
    parts.push(encode(chunk));
    if (spent() > 0.5) break;
    yield { phase: "norms", done: 0, samples: 0 };
  }
  return parts;
}

/** The model under which held-out vectors find their neighbours best. `withShare` gives one, and the sample's codes. */
export function* chooseErrorShare(
  { kernels, train, heldOut }: Session,
  { shares, leastGain, mostLoss = 1 }: ShareChoice,
  withShare: (errorShare: number) => { readonly model: Model; readonly codes: Codes },
): Generator<Report, Model> {
  const plain = withShare(0);
  const { rows } = plain.codes;
  const queries = sliceRows(heldOut, 0, Math.min(QUERY_ROWS, rows));
  const truth = exactNeighbours(kernels, queries, sliceRows(train, 0, rows), K).ids;
  const asked = toUserSpace(kernels, plain.model, { ...queries, data: queries.data.slice() });
  function judge({ model, codes }: typeof plain) {
    const { place, decode } = createCoordinates(kernels, model);
    const { ids } = exactNeighbours(kernels, place(asked), decode(codes), K, model.settings.metric);
    return { model, recalls: forEachQuery(recall, ids, truth), held: mean(forEachQuery(holdsNearest, ids, truth)) };
  }

  const first = judge(plain);
  let best = first;
  for (const share of shares) {
    const next = judge(withShare(share));
    if (mean(next.recalls) <= mean(best.recalls) || next.held < first.held - mostLoss) break;
    best = next;
    yield { phase: "norms", done: 0.5, samples: 0 };
  }
  const gains = best.recalls.map((value, query) => value - first.recalls[query]);
  const standardError = Math.sqrt(mean(gains.map((gain) => gain ** 2)) / gains.length);
  return mean(gains) > Math.max(leastGain, 2 * standardError) ? best.model : first.model;
}
