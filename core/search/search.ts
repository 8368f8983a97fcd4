// Both stages of a search, for queries that are all in memory.
import type { IdFilter } from "../id-set.ts";
import { type Matrix, type Neighbours, splitRows } from "../matrix.ts";
import { applyFilter, type Masked } from "../segments/masked.ts";
import type { Pairs } from "../types/results.ts";
import { type Base, findCandidates } from "./candidates.ts";
import type { Prober, Probing } from "./lists.ts";
import type { Ranking } from "./ranker.ts";
import { createBlock, gainsByGathering, pairsOf, rerank } from "./rerank.ts";
import { padded } from "./scan.ts";
import { checkWidth, type Searcher } from "./searcher.ts";

export interface Search extends Ranking, Pick<Probing, "probes" | "probesFurther"> {
  readonly candidates: number;
  readonly filter?: IdFilter;
}

/** Searches plain codes, which may stream by. */
export async function searchCodes(
  searcher: Searcher,
  queries: Matrix,
  base: Base,
  search: Search,
): Promise<Neighbours> {
  const found = findCandidates(searcher, [queries], base, search);
  const parts: Neighbours[] = [];
  for await (const answers of rerank(searcher, found, { ...search, mostQueries: queries.rows })) parts.push(answers);
  return concatNeighbours(parts);
}

/** Searches the segments of one index. */
export function searchLists(
  searcher: Searcher,
  queries: Matrix,
  { prober, parts }: { readonly prober: Prober; readonly parts: readonly Masked[] },
  search: Search,
): Neighbours {
  const { candidates, probes, probesFurther, filter } = search;
  const count = parts.reduce((sum, part) => sum + part.live, 0);
  const width = Math.min(candidates, count);
  checkWidth(width, candidates);
  const batchSize = searcher.batchSize(width);
  const filtered = filter && applyFilter(searcher.codec.kernels, parts, filter);
  const gathers = gainsByGathering(searcher, width, search);

  function shortlist(batch: Matrix): Pairs {
    const idsOnly = !gathers && !searcher.readsCodes(width, search);
    const scan = prober(filtered?.parts ?? parts, { probes, probesFurther, idsOnly, unfiltered: filtered && count });
    return pairsOf(batch, padded(searcher.shortlist(batch, [scan], width), width));
  }

  function* blocks(): Generator<Pairs> {
    if (queries.rows <= batchSize) return yield shortlist(queries);
    if (!gathers) {
      for (const batch of splitRows(queries, batchSize)) yield shortlist(batch);
      return;
    }
    const block = createBlock(searcher, width, { ...search, mostQueries: queries.rows });
    for (const some of splitRows(queries, block.room())) {
      for (const batch of splitRows(some, batchSize)) block.add(shortlist(batch));
      yield block.take();
    }
  }

  try {
    return concatNeighbours(Array.from(blocks(), (pairs) => searcher.rank(pairs, search)));
  } finally {
    filtered?.lift();
  }
}

function concatNeighbours(parts: readonly Neighbours[]): Neighbours {
  const queries = parts.reduce((sum, part) => sum + part.queries, 0);
  const { k } = parts[0];
  if (parts.length === 1) return { queries, k, ids: parts[0].ids, distances: parts[0].distances };
  const joined = { queries, k, ids: new BigInt64Array(queries * k), distances: new Float64Array(queries * k) };
  let at = 0;
  for (const { ids, distances } of parts) {
    joined.ids.set(ids, at);
    joined.distances.set(distances, at);
    at += ids.length;
  }
  return joined;
}
