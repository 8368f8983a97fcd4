// Both stages of a search, for queries that are all in memory.
import type { Kernels } from "../kernels/index.ts";
import type { Matrix, Neighbours } from "../matrix.ts";
import type { NamedModel } from "../model/model.ts";
import { type Base, findCandidates, type ScanOptions } from "./candidates.ts";
import { type Ranking, rerank } from "./rerank.ts";

export async function searchAll(
  kernels: Kernels,
  model: NamedModel,
  queries: Matrix,
  base: Base,
  { k, originals, rescore, ...scan }: ScanOptions & Ranking,
): Promise<Neighbours> {
  const found = findCandidates(kernels, model, [queries], base, scan);
  const parts: Neighbours[] = [];
  for await (const answers of rerank(kernels, found, { k, originals, rescore, mostQueries: queries.rows }))
    parts.push(answers);
  return concatNeighbours(parts);
}

function concatNeighbours(parts: readonly Neighbours[]): Neighbours {
  const [queries, k] = [parts.reduce((sum, part) => sum + part.queries, 0), parts[0].k];
  const [ids, distances] = [new BigInt64Array(queries * k), new Float64Array(queries * k)];
  let at = 0;
  for (const part of parts) {
    ids.set(part.ids, at);
    distances.set(part.distances, at);
    at += part.ids.length;
  }
  return { queries, k, ids, distances };
}
