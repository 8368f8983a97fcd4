// The orders in which one query can put the rows: by its vector, by its words, or by both fused.
import { idsOfNumbers } from "../ids.ts";
import { MAX_K } from "../limits.ts";
import type { Matrix } from "../matrix.ts";
import { exactAmong } from "../search/exact.ts";
import type { Rows } from "./contents.ts";
import { findHits, type Scope, signOf, type Wanted } from "./find.ts";
import { floorOf, type Matches, matchesWhere, scoreIn } from "./matches.ts";
import type { View } from "./view.ts";

export interface Ranked {
  readonly row: number;
  /** NaN without a vector. */
  readonly distance: number;
  /** The highest comes first. */
  readonly score: number;
  /** Where it is given, it orders equals in place of the row. */
  readonly key?: string;
}

/** The first `width` rows of a view, in order. It may show fewer rows than the one that the ranking was made for. */
export type Ranking = (view: View, width: number) => Ranked[];

/** The shorter first, so that numbers rise. */
const byKey = (a: string, b: string): number => a.length - b.length || (a < b ? -1 : Number(a > b));

export const byScore = (a: Ranked, b: Ranked): number =>
  b.score - a.score || (a.key && b.key ? byKey(a.key, b.key) : a.row - b.row);

export const scoreOfDistance = ({ contents }: Scope, distance: number): number => -signOf(contents) * distance;

export function vectorRanking(scope: Scope, query: Matrix, wanted: Wanted): Ranking {
  return (view, k) => {
    const [{ rows, distances }] = findHits({ ...scope, view }, query, { ...wanted, k });
    return rows.map((row, at) => ({ row, distance: distances[at], score: scoreOfDistance(scope, distances[at]) }));
  };
}

export function wordRanking(matches: Matches): Ranking {
  return (view, width) => {
    const shown = view.count() < view.end() ? matchesWhere(matches, view.has) : matches;
    const floor = floorOf(shown, width);
    const { rows, scores } = matchesWhere(shown, (_, score) => score >= floor);
    const ranked = Array.from(rows, (row, at) => ({ row, distance: Number.NaN, score: scores[at] }));
    return ranked.sort(byScore).slice(0, width);
  };
}

/** The words' part in a fused score. The vector's falls from the rest, at the nearest row, to half at this rank. */
const WORDS_WEIGHT = 0.5;
const HALFWAY_RANK = 20;

/** The best BM25, the nearest distance, and how far beyond that the halfway rank lies. */
export type Scale = readonly [topScore: number, first: number, spread: number];

export interface Fusion {
  readonly ranking: Ranking;
  readonly scale: Scale;
}

/**
 * A convex combination of both scores, each as a share of the best. Unlike in a fusion of ranks, a row's score does not
 * depend on how deep the search went, so pages on one scale fit together.
 */
export function fuse(scope: Scope, query: Matrix, wanted: Wanted, matches: Matches, given?: Scale): Fusion {
  const { kernels, originals, metric } = scope.contents;
  const byWords = wordRanking(matches);
  const byVector = vectorRanking(scope, query, wanted);
  const likeliest = byWords(scope.view, HALFWAY_RANK);
  const nearest = byVector(scope.view, HALFWAY_RANK);

  function scaleNow(): Scale {
    const [first = 0, halfway = 0] = [nearest[0]?.distance, nearest.at(-1)?.distance];
    return [likeliest[0]?.score ?? 1, first, halfway - first || signOf(scope.contents) * (Math.abs(first) || 1)];
  }
  const scale = given ?? scaleNow();
  const [topScore, first, spread] = scale;

  function scoreOf(bm25: number, distance: number): number {
    const beyond = Math.max(0, (distance - first) / spread);
    return (WORDS_WEIGHT * bm25) / topScore + (1 - WORDS_WEIGHT) / (1 + beyond);
  }
  const fused = (row: number, distance: number): Ranked => ({
    row,
    distance,
    score: scoreOf(scoreIn(matches, row), distance),
  });

  function measured(rows: Rows): Ranked[] {
    if (rows.length === 0) return [];
    const found = exactAmong(kernels, query, originals, idsOfNumbers(rows), rows.length, metric);
    return Array.from(found.ids, (id, at) => fused(Number(id), signOf(scope.contents) * found.distances[at] + 0));
  }

  function ranking(view: View, width: number): Ranked[] {
    const isKnown = view === scope.view && width <= HALFWAY_RANK;
    const near = isKnown ? nearest : byVector(view, width);
    const known = new Set(near.map(({ row }) => row));
    const likely = Int32Array.from(isKnown ? likeliest : byWords(view, width), ({ row }) => row);
    const ranked = near.map(({ row, distance }) => fused(row, distance));
    const both = ranked.concat(measured(likely.filter((row) => !known.has(row)).sort())).sort(byScore);
    if (both.length < width) return both;
    for (const row of likely) known.add(row);
    // Any other row lies beyond the near ones, and so needs this much from its words to be among the best.
    const least = (topScore * (both[width - 1].score - scoreOf(0, near[near.length - 1].distance))) / WORDS_WEIGHT;
    const others = matchesWhere(matches, (row, score) => score >= least && view.has(row) && !known.has(row));
    return both.concat(measured(others.rows)).sort(byScore).slice(0, width);
  }

  return { ranking, scale };
}

const WIDENING = 8;

/** Words often score alike. A key keeps a row's place among its equals, where an update would change its number. */
export function tiesByKey(ranking: Ranking, keysOf: (rows: readonly number[]) => readonly string[]): Ranking {
  return (view, width) => {
    let asked = Math.min(width + 1, MAX_K);
    let ranked = ranking(view, asked);
    while (asked < MAX_K && ranked.length === asked && ranked[asked - 1].score === ranked[width - 1].score) {
      asked = Math.min(WIDENING * asked, MAX_K);
      ranked = ranking(view, asked);
    }
    const least = ranked[width - 1]?.score ?? -Infinity;
    const kept = ranked.filter(({ score }) => score >= least);
    const keys = keysOf(kept.map(({ row }) => row));
    const keyed = kept.map(({ row, distance, score }, at) => ({ row, distance, score, key: keys[at] }));
    return keyed.sort(byScore).slice(0, width);
  };
}
