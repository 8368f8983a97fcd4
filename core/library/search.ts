import { UsageError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { METRICS } from "../matrix.ts";
import { type Base, findCandidates } from "../search/candidates.ts";
import { streamExactNeighbours } from "../search/exact.ts";
import { measureRecall } from "../search/recall.ts";
import { rerank } from "../search/rerank.ts";
import { joinRuns } from "../search/runs.ts";
import {
  checkCodes,
  checkIds,
  checkOptions,
  checkValue,
  checkVectors,
  codeRuns,
  isMany,
  oneOf,
  vectorBatches,
  whole,
} from "./checks.ts";
import { modelOf } from "./handles.ts";
import type {
  Batches,
  Codes,
  ExactOptions,
  Metric,
  Model,
  NeighbourIds,
  Neighbours,
  SearchOptions,
  Vectors,
} from "./types.ts";

const MAX_RERANK_BYTES = 2 ** 28;

/** Joins batches of answers. The core negates inner products, so that lower is always nearer; this undoes that. */
function joinAnswers(parts: readonly Neighbours[], metric: Metric): Neighbours {
  const [queries, k] = [parts.reduce((sum, part) => sum + part.queries, 0), parts[0].k];
  const [ids, distances] = [new BigInt64Array(queries * k), new Float64Array(queries * k)];
  let at = 0;
  for (const part of parts) {
    ids.set(part.ids, at);
    distances.set(metric === "ip" ? part.distances.map((value) => 0 - value) : part.distances, at);
    at += part.ids.length;
  }
  return { queries, k, ids, distances };
}

export async function search(
  kernels: Kernels,
  handle: Model,
  queries: Vectors,
  codes: Batches<Codes>,
  options: SearchOptions,
  threads: number,
): Promise<Neighbours> {
  const model = modelOf(handle);
  const { dim, bytes, metric } = handle;
  const { k = 100, candidates = Math.max(500, k) } = checkOptions(options, { k: whole(1), candidates: whole(1) });
  if (candidates < k) throw new UsageError(`${candidates} candidates cannot give ${k} neighbours; raise candidates`);
  const checked = checkVectors(kernels, "the queries", queries, handle);
  const base: Base = isMany(codes)
    ? () => joinRuns(codeRuns(codes, bytes), () => false)
    : [{ codes: checkCodes(codes, bytes), firstId: codes.firstId ?? 0n }];
  // An iterable can be read only once, so its one pass must serve every query.
  const scan = { candidates, threads, memory: isMany(codes) ? Infinity : undefined };
  const found = findCandidates(kernels, model, [checked], base, scan);
  // A call with few queries must not set aside a command's worth of memory.
  const memory = Math.min(MAX_RERANK_BYTES, (checked.rows + 1) * (candidates * (40 + 2 * bytes) + 4 * dim));
  const parts: Neighbours[] = [];
  for await (const answers of rerank(kernels, found, { k, memory })) parts.push(answers);
  return joinAnswers(parts, metric);
}

export async function exactNeighbours(
  kernels: Kernels,
  queries: Vectors,
  base: Batches<Vectors>,
  options: ExactOptions,
): Promise<Neighbours> {
  const { k = 100, metric = "l2" } = checkOptions(options, { k: whole(1), metric: oneOf(METRICS) });
  const checked = checkVectors(kernels, "the queries", queries, { metric });
  const batches = vectorBatches(kernels, "the base vectors", base, { metric });
  return joinAnswers([await streamExactNeighbours(kernels, checked, batches, { k, metric })], metric);
}

export async function recall(truth: NeighbourIds, found: NeighbourIds, k: number): Promise<number> {
  const [exact, results] = [checkIds("the truth", truth), checkIds("the results", found)];
  checkValue("k", k, whole(1));
  if (k > results.dim) throw new UsageError(`the results have ${results.dim} ids a query, too few for recall@${k}`);
  return (await measureRecall([exact], [results], [k])).recall[0];
}
