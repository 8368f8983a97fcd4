// A vector that its code describes badly is likely to be further from a query than its reconstruction is. So a model may
// add a share of each code's squared error to its distances.
import { type Codes, type Matrix, sliceRows, splitRows } from "../matrix.ts";
import { createCoordinates } from "../model/codec.ts";
import type { Model } from "../model/model.ts";
import { toUserSpace } from "../model/space.ts";
import { exactNeighbours } from "../search/exact.ts";
import type { Report, Session } from "./session.ts";

/** The best share falls as the base grows, so the sample is as large as memory allows: these many floats, decoded. */
const QUERY_ROWS = 1500;
const SAMPLE_ROWS = 100_000;
const SAMPLE_FLOATS = 2 ** 25;
const CHUNK_ROWS = 1024;
const ERROR_SHARES = [0.15, 0.3, 0.5, 0.7];
/** Without this much more recall, distances stay those to the plain reconstructions. */
const LEAST_GAIN = 0.005;
/** Enough neighbours that near copies, which held-out vectors have more often than queries do, are few among them. */
const K = 30;

/** Mostly K-recall@K, and for a fifth R@1. */
function recallOf(found: BigInt64Array, truth: BigInt64Array): number {
  let score = 0;
  for (let at = 0; at < truth.length; at += K) {
    const nearest = truth.subarray(at, at + K);
    for (let i = at; i < at + K; i++) score += (0.8 / K) * +nearest.includes(found[i]);
    score += 0.2 * +(found[at] === truth[at]);
  }
  return (score * K) / truth.length;
}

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
  withShare: (errorShare: number) => { readonly model: Model; readonly codes: Codes },
): Generator<Report, Model> {
  const plain = withShare(0);
  const { rows } = plain.codes;
  const queries = sliceRows(heldOut, 0, Math.min(QUERY_ROWS, rows));
  const truth = exactNeighbours(kernels, queries, sliceRows(train, 0, rows), K).ids;
  const asked = toUserSpace(kernels, plain.model, { ...queries, data: queries.data.slice() });
  function judge({ model, codes }: typeof plain) {
    const { place, decode } = createCoordinates(kernels, model);
    return {
      model,
      recall: recallOf(exactNeighbours(kernels, place(asked), decode(codes), K, model.settings.metric).ids, truth),
    };
  }

  const first = judge(plain);
  let best = first;
  for (const share of ERROR_SHARES) {
    const next = judge(withShare(share));
    if (next.recall <= best.recall) break;
    best = next;
    yield { phase: "norms", done: 0.5, samples: 0 };
  }
  // The second term is about two standard errors.
  return best.recall > first.recall + Math.max(LEAST_GAIN, 0.2 / Math.sqrt(queries.rows)) ? best.model : first.model;
}
