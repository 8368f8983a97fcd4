// A collection's search: through its lists where that is less work, and exactly among the rest.

import { UsageError } from "../errors.ts";
import { idsOfNumbers, numberAt, wordsOf } from "../ids.ts";
import { MAX_K } from "../limits.ts";
import { type Matrix, type Neighbours, takeRows } from "../matrix.ts";
import { exactWork, workOf } from "../search/calibrate.ts";
import { exactAmong } from "../search/exact.ts";
import { mergeLists } from "../search/merge.ts";
import { effortFor, planOf } from "../search/plan.ts";
import { type Searchable, search } from "../search/search.ts";
import { unmasked } from "../segments/masked.ts";
import type { Curve } from "../types/calibration.ts";
import type { Contents, Rows } from "./contents.ts";
import type { View } from "./view.ts";

/** What is searched. */
export interface Scope {
  readonly contents: Contents;
  readonly view: View;
  /** The calibration's, for a k that it has. */
  curves(index: Searchable, k: number): Curve;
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
  /** In a search by words, which puts the highest first. Without a vector, the distances are NaN. */
  readonly scores?: number[];
  /** With the scores, what the next page needs. */
  readonly cursor?: string;
}

/** What turns a distance as users see it into one of which less is nearer, and back. */
export const signOf = ({ metric }: Contents): number => (metric === "ip" ? -1 : 1);

/** A search by distance asks for this many rows first, and then for this many times more while all are within it. */
const FIRST_K = 10;
const WIDENING = 8;
/** It aims at least this high, since a missed near-duplicate is never seen again. */
const LEAST_RANGE_RECALL = 0.98;
/** Where a mask hides most codes, a query's bound stays loose, and its scan is about this many times the work. */
const MASKED_WORK = 8;
const RESULTS_AT_ONCE = 1 << 18;
const HITS_A_BATCH = 1 << 15;

/** Among the sealed rows. Undefined where an exact search is called for, or is less work. */
function throughLists(
  { contents, view, curves }: Scope,
  queries: Matrix,
  k: number,
  recall: number,
): Neighbours | undefined {
  const passing = view.count() - view.unsealed().length;
  if (!contents.lists || recall === 1 || passing < k) return undefined;
  const { searcher, prober, segments } = contents.lists();
  // The masks are not made for a search that turns out to be exact.
  const index = { searcher, prober, parts: segments.map(unmasked) };
  const count = segments.reduce((sum, segment) => sum + segment.count, 0);
  const planned = {
    model: searcher.codec.model,
    lists: prober.lists,
    count,
    passing,
    curveAt: curves.bind(null, index),
  };
  const effort = effortFor(planned, k, recall);
  if (!effort) return undefined;
  const probes = effort.probes * (2 * passing < count ? MASKED_WORK : 1);
  if (workOf(index, probes, k * effort.patience ** 2) >= exactWork(passing, queries.dim)) return undefined;
  const plan = planOf(planned.model, k, effort);
  return search({ ...index, parts: view.parts() }, queries, plan, { k, originals: contents.originals });
}

/** k must be no more than the view has. */
function nearest(scope: Scope, queries: Matrix, k: number, recall: number): Neighbours {
  const { kernels, originals, metric } = scope.contents;
  const sealed = throughLists(scope, queries, k, recall);
  const rest = sealed ? scope.view.unsealed() : scope.view.rows();
  if (sealed && rest.length === 0) return sealed;
  const exact = exactAmong(kernels, queries, originals, idsOfNumbers(rest), k, metric);
  return sealed ? mergeLists(sealed, exact, k) : exact;
}

/** Each query's hits in turn. `selves` gives the row that each query is, which is then left out of its answer. */
export function findHits(scope: Scope, queries: Matrix, { k, recall, within }: Wanted, selves?: Rows): Iterable<Hits> {
  const sign = signOf(scope.contents);
  const reach = within === undefined ? Infinity : sign * within;
  const goal = within === undefined ? recall : Math.max(recall, LEAST_RANGE_RECALL);
  const most = Math.min(selves ? k + 1 : k, scope.view.count());

  function hitsAt({ k: width, distances }: Neighbours, words: Int32Array, place: number, self?: number): Hits {
    const hits: Hits = { rows: [], distances: [] };
    for (let at = place * width; at < (place + 1) * width && hits.rows.length < k && distances[at] <= reach; at++) {
      if (numberAt(words, at) === self) continue;
      hits.rows.push(numberAt(words, at));
      hits.distances.push(sign * distances[at] + 0);
    }
    return hits;
  }

  /** Only one group of queries is held at each width, however many rows are within reach. */
  function* answer(asked: readonly number[], width: number): Generator<Hits> {
    if (width > MAX_K) throw new UsageError(`at most ${MAX_K} rows can be found for a query; ask for fewer`);
    const step = Math.ceil(RESULTS_AT_ONCE / width);
    for (let start = 0; start < asked.length; start += step) {
      const group = asked.slice(start, start + step);
      const found = nearest(scope, group.length < queries.rows ? takeRows(queries, group) : queries, width, goal);
      const words = wordsOf(found.ids);
      const hasMore = (place: number): boolean => width < most && found.distances[(place + 1) * width - 1] <= reach;
      const wider = answer(
        group.filter((_, place) => hasMore(place)),
        Math.min(WIDENING * width, most),
      );
      for (let place = 0; place < group.length; place++)
        yield hasMore(place) ? wider.next().value : hitsAt(found, words, place, selves?.[group[place]]);
    }
  }

  const all = Array.from({ length: queries.rows }, (_, query) => query);
  if (most === 0) return all.map(() => ({ rows: [], distances: [] }));
  return answer(all, within === undefined ? most : Math.min(FIRST_K, most));
}

/** Whole queries, of not many more hits in all than are worth holding. */
export function* inBatches(all: Iterable<Hits>): Generator<Hits[]> {
  let batch: Hits[] = [];
  let count = 0;
  for (const hits of all) {
    batch.push(hits);
    count += hits.rows.length;
    if (count < HITS_A_BATCH) continue;
    yield batch;
    batch = [];
    count = 0;
  }
  if (batch.length) yield batch;
}
