import { concatRows, type Matrix, sliceRows, splitRows } from "../../matrix.ts";
import { createFrame } from "../../model/codec.ts";
import type { Model } from "../../model/model.ts";
import { setNormBytes } from "../../model/norm-byte.ts";
import { toUserSpace } from "../../model/space.ts";
import { createTrellisSearch } from "../../model/trellis.ts";
import { exactNeighbours } from "../../search/exact.ts";
import { fitNorms } from "../norms.ts";
import type { Report, Session } from "../session.ts";
import type { TrellisPlan } from "./plan.ts";

/** The best share falls as the base grows, so the sample is as large as memory allows: these many floats, decoded. */
const [QUERY_ROWS, SAMPLE_ROWS, SAMPLE_FLOATS, CHUNK_ROWS] = [1500, 100_000, 2 ** 25, 1024];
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

/** Gives the model its `norms`, and the `errorShare` under which held-out vectors find their neighbours best. */
export async function* fitNormByte(session: Session, model: Model, plan: TrellisPlan): AsyncGenerator<Report, Model> {
  const { kernels, train, heldOut, spent = () => 0 } = session;
  const search = createTrellisSearch(kernels, model, plan.trellisTrainingBeam);
  const parts: ReturnType<typeof search>[] = [];
  for (const chunk of splitRows(
    sliceRows(train, 0, Math.min(SAMPLE_ROWS, SAMPLE_FLOATS / model.tensors.heads.shape[1]) >> 0),
    CHUNK_ROWS,
  )) {
    parts.push(search(chunk));
    if (spent() > 0.5) break;
    yield { phase: "norms", done: 0, samples: 0 };
  }
  const codes = concatRows(parts.map((part) => part.codes));
  const [lengths, errors] = (["lengths", "errors"] as const).map((key) =>
    Float32Array.from(parts.flatMap((part) => [...part[key]])),
  );

  function withShare(errorShare: number): Model {
    const targets = lengths.map((length, row) => length + errorShare * errors[row]);
    const norms = fitNorms(targets, codes, model.tensors.codebooks?.shape[0] ?? 0);
    return { settings: { ...model.settings, errorShare }, tensors: { ...model.tensors, norms } };
  }

  const queries: Matrix = sliceRows(heldOut, 0, Math.min(QUERY_ROWS, codes.rows));
  const truth = exactNeighbours(kernels, queries, sliceRows(train, 0, codes.rows), K).ids;
  const asked = toUserSpace(kernels, model, { ...queries, data: queries.data.slice() });
  function judge(candidate: Model): number {
    setNormBytes(codes, candidate.tensors.norms.data, { lengths, errors }, candidate.settings.errorShare ?? 0);
    const { place, decode } = createFrame(kernels, candidate);
    return recallOf(exactNeighbours(kernels, place(asked), decode(codes), K, model.settings.metric).ids, truth);
  }

  const plain = withShare(0);
  const plainRecall = judge(plain);
  let best = { model: plain, recall: plainRecall };
  for (const candidate of ERROR_SHARES.map(withShare)) {
    const recall = judge(candidate);
    if (recall <= best.recall) break;
    best = { model: candidate, recall };
    yield { phase: "norms", done: 0.5, samples: 0 };
  }
  // The second term is about two standard errors.
  return best.recall > plainRecall + Math.max(LEAST_GAIN, 0.2 / Math.sqrt(queries.rows)) ? best.model : plain;
}
