// Searches that take more than the nearest rows: by words, by groups, and after an earlier hit.
import { fieldSource, unknownField } from "../../core/collection/filter/compile.ts";
import { fieldsUnder, KEY } from "../../core/collection/filter/condition.ts";
import type { Hits, Scope, Wanted } from "../../core/collection/find.ts";
import { type Groups, pageOf } from "../../core/collection/page.ts";
import { fusedRanking, type Ranking, vectorRanking, wordRanking } from "../../core/collection/ranking.ts";
import { isStorable } from "../../core/collection/rows.ts";
import type { State } from "../../core/collection/state.ts";
import type { View } from "../../core/collection/view.ts";
import { type Matrix, sliceRows } from "../../core/matrix.ts";
import type { Catalogue } from "./catalogue.ts";
import { rowsWhere } from "./filters.ts";
import { checkHasWords, matchesOf } from "./word-index.ts";

export interface PageRequest {
  /** Each query's words. */
  readonly texts?: readonly string[];
  readonly groupBy?: string;
  /** What it lacks is NaN. */
  readonly after?: { readonly key: string; readonly distance: number; readonly score: number };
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
  const after = hit && { ...hit, row: (isStorable(hit.key) ? catalogue.rowOf(hit.key) : undefined) ?? -1 };

  function rankingOf(query: number): Ranking {
    const vector = sliceRows(queries, query, query + 1);
    if (!texts) return vectorRanking(scope, vector, wanted);
    const matches = matchesOf(catalogue, state, texts[query]);
    return queries.dim ? fusedRanking(scope, vector, wanted, matches) : wordRanking(matches);
  }

  for (let query = 0; query < queries.rows; query++) {
    const page = pageOf(rankingOf(query), scope.view, { k: wanted.k, after, groups });
    yield {
      rows: page.map(({ row }) => row),
      distances: page.map(({ distance }) => distance),
      scores: texts && page.map(({ score }) => score),
    };
  }
}
