import { UsageError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { METRICS } from "../matrix.ts";
import { type Base, findCandidates } from "../search/candidates.ts";
import { streamExactNeighbours } from "../search/exact.ts";
import { usualCandidates } from "../search/plan.ts";
import { measureRecall } from "../search/recall.ts";
import { rerank } from "../search/rerank.ts";
import { joinRuns } from "../search/runs.ts";
import { concatNeighbours } from "../search/search.ts";
import { createSearcher } from "../search/searcher.ts";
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
import { codecOf } from "./handles.ts";
import type {
  Batches,
  Codes,
  ExactOptions,
  Metric,
  Model,
  NeighbourIds,
  Neighbours,
  SearchOptions,
  VectorInput,
} from "./types.ts";

/** The core negates inner products, so that lower is always nearer; this undoes that. */
export const shown = ({ queries, k, ids, distances }: Neighbours, metric: Metric): Neighbours => ({
  queries,
  k,
  ids,
  distances: metric === "ip" ? distances.map((value) => 0 - value) : distances,
});

export async function search(
  kernels: Kernels,
  handle: Model,
  queries: VectorInput,
  codes: Batches<Codes>,
  options: SearchOptions,
  threads: number,
): Promise<Neighbours> {
  const codec = codecOf(kernels, handle);
  const { bytes, metric } = handle;
  const { k = 100, candidates = Math.max(usualCandidates(codec.model), k) } = checkOptions(options, {
    k: whole(1),
    candidates: whole(1),
  });
  if (candidates < k) throw new UsageError(`${candidates} candidates cannot give ${k} neighbours; raise candidates`);
  const checked = checkVectors(kernels, "the queries", queries, handle);
  const base: Base = isMany(codes)
    ? () => joinRuns(codeRuns(codes, bytes), () => false)
    : [{ codes: checkCodes(codes, bytes), firstId: codes.firstId ?? 0n }];
  // An iterable can be read only once, so its one pass must serve every query.
  const searcher = createSearcher(codec, { threads, memory: isMany(codes) ? Infinity : undefined });
  const found = findCandidates(searcher, [checked], base, { candidates });
  const parts: Neighbours[] = [];
  for await (const answers of rerank(searcher, found, { k, mostQueries: checked.rows })) parts.push(answers);
  return shown(concatNeighbours(parts), metric);
}

export async function exactNeighbours(
  kernels: Kernels,
  queries: VectorInput,
  base: Batches<VectorInput>,
  options: ExactOptions,
): Promise<Neighbours> {
  const { k = 100, metric = "l2" } = checkOptions(options, { k: whole(1), metric: oneOf(METRICS) });
  const checked = checkVectors(kernels, "the queries", queries, { metric });
  const batches = vectorBatches(kernels, "the base vectors", base, { metric });
  return shown(await streamExactNeighbours(kernels, checked, batches, { k, metric }), metric);
}

export async function recall(truth: NeighbourIds, found: NeighbourIds, k: number): Promise<number> {
  const exact = checkIds("the truth", truth);
  const results = checkIds("the results", found);
  checkValue("k", k, whole(1));
  if (k > results.dim) throw new UsageError(`the results have ${results.dim} ids a query, too few for recall@${k}`);
  return (await measureRecall([exact], [results], [k])).recall[0];
}
