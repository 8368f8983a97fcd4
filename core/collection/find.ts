// A collection's search: through its lists where that is less work, and exactly among the rest.
import { UsageError } from "../errors.ts";
import { numberAt, wordsOf } from "../ids.ts";
import { MAX_K } from "../limits.ts";
import { type Matrix, type Neighbours, takeRows } from "../matrix.ts";
import { searchLists } from "../search/search.ts";
import { type Contents, shapeOf } from "./contents.ts";
import { type Curve, exactWork, type Shares, settingFor, stepFor, workOf } from "./curve.ts";
import { noNeighbours, offerRows } from "./exact.ts";
import type { Rows, View } from "./view.ts";

/** What is searched. */
export interface Scope {
  readonly contents: Contents;
  readonly curve: Curve;
  readonly view: View;
  shares(): Shares;
}

export interface Wanted {
  /** The most rows for a query. With `within`, it may be Infinity. */
  readonly k: number;
  /** 1 asks for an exact search. */
  readonly recall: number;
  /** The greatest distance, or under ip the least product. */
  readonly within?: number;
}

/** One query's rows, nearest first. Under ip the distances are the products themselves. */
export interface Hits {
  readonly rows: number[];
  readonly distances: number[];
}

/** A search by distance asks for this many rows first, and then for this many times more while all are within it. */
const FIRST_K = 10;
const WIDENING = 8;
/** It aims at least this high, since a missed near-duplicate is never seen again. */
const LEAST_RANGE_RECALL = 0.98;
const RESULTS_AT_ONCE = 1 << 20;

/** k must be no more than the view has. */
function nearest({ contents, curve, view, shares }: Scope, queries: Matrix, k: number, recall: number): Neighbours {
  const { lists, originals } = contents;
  const sealed = view.count() - view.unsealed().length;
  const step = sealed >= k && stepFor(curve, recall);
  const setting = step && settingFor(step, k, shares());
  if (
    !lists ||
    !setting ||
    setting.candidates > MAX_K ||
    workOf(setting, shapeOf(lists)) >= exactWork(sealed, queries.dim)
  )
    return offerRows(contents, queries, view.rows(), noNeighbours(queries.rows, k));
  const search = { ...setting, k, originals, probesFurther: true };
  const found = searchLists(lists.searcher, queries, { prober: lists.prober, parts: view.parts }, search);
  return offerRows(contents, queries, view.unsealed(), found);
}

/** `selves` gives the row that each query is, which is then left out of its answer. */
export function findHits(scope: Scope, queries: Matrix, { k, recall, within }: Wanted, selves?: Rows): Hits[] {
  const sign = scope.contents.metric === "ip" ? -1 : 1;
  const reach = within === undefined ? Infinity : sign * within;
  const goal = within === undefined ? recall : Math.max(recall, LEAST_RANGE_RECALL);
  const most = Math.min(selves ? k + 1 : k, scope.view.count());
  const all: Hits[] = Array.from({ length: queries.rows }, () => ({ rows: [], distances: [] }));

  /** Answers these queries, and gives those for which a wider search may find more. */
  function answer(asked: readonly number[], width: number): number[] {
    const found = nearest(scope, asked.length < queries.rows ? takeRows(queries, asked) : queries, width, goal);
    const words = wordsOf(found.ids);
    return asked.filter((query, place) => {
      const end = (place + 1) * width;
      if (width < most && found.distances[end - 1] <= reach) return true;
      const { rows, distances } = all[query];
      for (let at = end - width; at < end && rows.length < k && found.distances[at] <= reach; at++) {
        if (numberAt(words, at) === selves?.[query]) continue;
        rows.push(numberAt(words, at));
        distances.push(sign * found.distances[at] + 0);
      }
      return false;
    });
  }

  let open = most ? [...all.keys()] : [];
  for (let width = within === undefined ? most : Math.min(FIRST_K, most); open.length; ) {
    if (width > MAX_K) throw new UsageError(`at most ${MAX_K} rows can be found for a query; ask for fewer`);
    const step = Math.ceil(RESULTS_AT_ONCE / width);
    const groups = Array.from({ length: Math.ceil(open.length / step) }, (_, i) =>
      open.slice(i * step, (i + 1) * step),
    );
    open = groups.flatMap((group) => answer(group, width));
    width = Math.min(WIDENING * width, most);
  }
  return all;
}

/** Of each pair of rows, keeps the mention by the earlier one. */
export const laterHits = ({ rows, distances }: Hits, self: number): Hits => ({
  rows: rows.filter((row) => row > self),
  distances: distances.filter((_, at) => rows[at] > self),
});
