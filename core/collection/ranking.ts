// The orders in which one query can put the rows: by its vector, by its words, or by both fused.
import { idsOfNumbers } from "../ids.ts";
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
  /** The highest comes first, and among equals the lowest row. */
  readonly score: number;
}

export interface Ranking {
  /** The first `width` rows of a view, in order. It may show fewer rows than the one that the ranking was made for. */
  best(view: View, width: number): Ranked[];
  /** What an earlier hit scores now, since scores of words move with every write. `row` is -1 if it is gone. */
  scoreNow(hit: Ranked): number;
}

export const byScore = (a: Ranked, b: Ranked): number => b.score - a.score || a.row - b.row;

export function vectorRanking(scope: Scope, query: Matrix, wanted: Wanted): Ranking {
  const scoreOf = (distance: number): number => -signOf(scope.contents) * distance;
  return {
    best(view, k) {
      const [{ rows, distances }] = findHits({ ...scope, view }, query, { ...wanted, k });
      return rows.map((row, at) => ({ row, distance: distances[at], score: scoreOf(distances[at]) }));
    },
    scoreNow: ({ distance }) => scoreOf(distance),
  };
}

export function wordRanking(matches: Matches): Ranking {
  return {
    best(view, width) {
      const shown = matchesWhere(matches, view.has);
      const floor = floorOf(shown, width);
      const { rows, scores } = matchesWhere(shown, (_, score) => score >= floor);
      const ranked = Array.from(rows, (row, at) => ({ row, distance: Number.NaN, score: scores[at] }));
      return ranked.sort(byScore).slice(0, width);
    },
    scoreNow: ({ row, score }) => scoreIn(matches, row) ?? score,
  };
}

/** The words' part in a fused score. The vector's falls from the rest, at the nearest row, to half at this rank. */
const WORDS_WEIGHT = 0.5;
const HALFWAY_RANK = 20;

/**
 * A convex combination of both scores, each as a share of the best. Unlike in a fusion of ranks, a row's score does not depend on how deep the
 * search went, so pages fit together.
 */
export function fusedRanking(scope: Scope, query: Matrix, wanted: Wanted, matches: Matches): Ranking {
  const { kernels, originals, metric } = scope.contents;
  const byWords = wordRanking(matches);
  const byVector = vectorRanking(scope, query, wanted);
  const likeliest = byWords.best(scope.view, HALFWAY_RANK);
  const topScore = likeliest[0]?.score ?? 1;
  const nearest = byVector.best(scope.view, HALFWAY_RANK);
  const [first = 0, halfway = 0] = [nearest[0]?.distance, nearest.at(-1)?.distance];
  const spread = halfway - first || signOf(scope.contents) * (Math.abs(first) || 1);

  function scoreOf(bm25: number, distance: number): number {
    const beyond = Math.max(0, (distance - first) / spread);
    return (WORDS_WEIGHT * bm25) / topScore + (1 - WORDS_WEIGHT) / (1 + beyond);
  }
  const fused = (row: number, distance: number): Ranked => ({
    row,
    distance,
    score: scoreOf(scoreIn(matches, row) ?? 0, distance),
  });

  function measured(rows: Rows): Ranked[] {
    if (rows.length === 0) return [];
    const found = exactAmong(kernels, query, originals, idsOfNumbers(rows), rows.length, metric);
    return Array.from(found.ids, (id, at) => fused(Number(id), signOf(scope.contents) * found.distances[at] + 0));
  }

  return {
    best(view, width) {
      const isKnown = view === scope.view && width <= HALFWAY_RANK;
      const near = isKnown ? nearest : byVector.best(view, width);
      const known = new Set(near.map(({ row }) => row));
      const likely = Int32Array.from(isKnown ? likeliest : byWords.best(view, width), ({ row }) => row);
      const ranked = near.map(({ row, distance }) => fused(row, distance));
      const both = ranked.concat(measured(likely.filter((row) => !known.has(row)).sort())).sort(byScore);
      if (both.length < width) return both;
      for (const row of likely) known.add(row);
      // Any other row lies beyond the near ones, and so needs this much from its words to be among the best.
      const least = (topScore * (both[width - 1].score - scoreOf(0, near[near.length - 1].distance))) / WORDS_WEIGHT;
      const others = matchesWhere(matches, (row, score) => score >= least && view.has(row) && !known.has(row));
      return both.concat(measured(others.rows)).sort(byScore).slice(0, width);
    },
    scoreNow: ({ row, score }) => (row < 0 ? score : measured(Int32Array.of(row))[0].score),
  };
}
