// Searches that take more than the nearest rows: by words, by groups, and after an earlier hit.
import { fieldSource, unknownField } from "../../core/collection/filter/compile.ts";
import { fieldsUnder, KEY } from "../../core/collection/filter/condition.ts";
import type { Hits, Scope, Wanted } from "../../core/collection/find.ts";
import { bm25 } from "../../core/collection/matches.ts";
import { type Groups, pageOf } from "../../core/collection/page.ts";
import {
  fuse,
  type Ranked,
  type Ranking,
  scoreOfDistance,
  tiesByKey,
  vectorRanking,
  wordRanking,
} from "../../core/collection/ranking.ts";
import { isStorable } from "../../core/collection/rows.ts";
import type { State } from "../../core/collection/state.ts";
import type { View } from "../../core/collection/view.ts";
import { type Matrix, sliceRows } from "../../core/matrix.ts";
import type { Catalogue } from "./catalogue.ts";
import { cursorOf, equalsShown, type LastHit, parseCursor } from "./cursor.ts";
import { rowsWhere } from "./filters.ts";
import { checkHasWords, lookUpWords } from "./word-index.ts";

export interface PageRequest {
  /** Each query's words. */
  readonly texts?: readonly string[];
  readonly groupBy?: string;
  readonly after?: LastHit;
}

function groupsOf(catalogue: Catalogue, state: State, view: View, field: string): Groups {
  const names = catalogue.fieldNames();
  if (state.end && !fieldsUnder(field, names).length) throw unknownField(field, names, "group");
  const { sql, read } = fieldSource({ field }, names);
  return {
    itemsOf: (rows) => catalogue.pick(sql, rows).map((json) => read(json).flat()),
    without: (other) =>
      view.without(rowsWhere(catalogue, state, { kind: "compare", subject: { field }, operator: "is", other }, names)),
  };
}

/** Queries of words alone have no dimension. */
export function* findPages(
  catalogue: Catalogue,
  state: State,
  scope: Scope,
  queries: Matrix,
  { texts, groupBy = KEY, after: hit, ...wanted }: Wanted & PageRequest,
): Generator<Hits> {
  if (texts) checkHasWords(state);
  const groups = groupBy === KEY ? undefined : groupsOf(catalogue, state, scope.view, groupBy);

  function lastOf({ key, distance, score }: LastHit): Ranked {
    // Where the hit is gone, its row no longer tells which of its equals came before it, so all are left out.
    const row = (isStorable(key) ? catalogue.rowOf(key) : undefined) ?? Infinity;
    return texts ? { row, distance, score, key } : { row, distance, score: scoreOfDistance(scope, distance) };
  }
  const shownKeys = hit && (texts ? [hit.key] : equalsShown(hit));
  const shown = new Set(shownKeys && catalogue.rowsOf(shownKeys.filter(isStorable)));
  const paging = { k: wanted.k, after: hit && lastOf(hit), shown, groups };

  /** Every page is scored as the first was, so that no write moves a row from one to another. */
  function byWords(vector: Matrix, text: string): { ranking: Ranking; cursor: string } {
    const { terms, statistics: now } = lookUpWords(catalogue, state, text);
    const first = hit && parseCursor(hit.cursor, terms.length, vector.dim > 0);
    const statistics = first?.statistics ?? now;
    const matches = bm25(terms, statistics);
    const fusion = vector.dim ? fuse(scope, vector, wanted, matches, first?.scale) : undefined;
    const ranking = tiesByKey(fusion?.ranking ?? wordRanking(matches), catalogue.keys);
    return { ranking, cursor: cursorOf({ statistics, scale: fusion?.scale }) };
  }

  for (let query = 0; query < queries.rows; query++) {
    const vector = sliceRows(queries, query, query + 1);
    const words = texts && byWords(vector, texts[query]);
    const page = pageOf(words?.ranking ?? vectorRanking(scope, vector, wanted), scope.view, paging);
    yield {
      rows: page.map(({ row }) => row),
      distances: page.map(({ distance }) => distance),
      scores: words && page.map(({ score }) => score),
      cursor: words?.cursor,
    };
  }
}
