// The one search. For each batch of queries it makes shortlists from the lists that the plan calls for, and ranks them.
// The commands run the same two stages in two processes: see candidates.ts and rerank.ts.
import { MAX_K } from "../limits.ts";
import { type Matrix, type Neighbours, splitRows, takeRows } from "../matrix.ts";
import type { Masked } from "../segments/masked.ts";
import { pickCodes } from "../segments/pick.ts";
import { liveIn, type Prober } from "./lists.ts";
import type { Plan } from "./plan.ts";
import type { Ranked, Ranking } from "./ranker.ts";
import { createGatherer } from "./rerank.ts";
import { checkWidth, type Searcher } from "./searcher.ts";

/** Segments of one index, with all that it takes to search them. */
export interface Searchable {
  readonly searcher: Searcher;
  readonly prober: Prober;
  readonly parts: readonly Masked[];
}

export interface Found extends Neighbours {
  /** The candidates that were scored for all the queries. */
  readonly scored: number;
}

const WIDENING = 4;

export function concatNeighbours(parts: readonly Neighbours[]): Neighbours {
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

/** `live` is the rows before any filter, to which short answers are padded. */
export function search(
  index: Searchable,
  queries: Matrix,
  plan: Plan,
  ranking: Ranking,
  live = liveIn(index.parts),
): Found {
  const { searcher, prober, parts } = index;
  const { codec } = searcher;
  const width = Math.min(plan.width, live);
  checkWidth(width, plan.width);
  const gatherer = createGatherer(searcher, { ...ranking, patience: plan.patience, mostQueries: queries.rows });
  const ranked: Ranked[] = [];
  const batchSize = searcher.batchSize(width, prober.lists);
  for (const batch of queries.rows > batchSize ? splitRows(queries, batchSize) : [queries]) {
    const prepared = searcher.prepare(batch);
    const found = prober.scan(parts, prepared, plan, width);
    const codesAt = (places?: Int32Array): Uint8Array =>
      pickCodes(codec, parts, found, searcher.codeMemory(found.ids.length), places);
    ranked.push(...gatherer.add({ queries: batch, placed: prepared.placed, width, ids: found.ids, codesAt }));
  }
  ranked.push(...gatherer.flush());

  const { k, ids, distances } = concatNeighbours(ranked);
  let scored = 0;
  let first = 0;
  const starved: number[] = [];
  for (const part of ranked) {
    for (const query of part.starved) starved.push(first + query);
    first += part.queries;
    scored += part.scored;
  }
  if (plan.widens && starved.length && width < Math.min(MAX_K, liveIn(parts))) {
    const wider = { ...plan, width: Math.min(MAX_K, WIDENING * width) };
    const again = search(index, takeRows(queries, starved), wider, ranking, live);
    for (const [row, query] of starved.entries()) {
      ids.set(again.ids.subarray(row * k, (row + 1) * k), query * k);
      distances.set(again.distances.subarray(row * k, (row + 1) * k), query * k);
    }
    scored += again.scored;
  }
  return { queries: queries.rows, k, ids, distances, scored };
}
