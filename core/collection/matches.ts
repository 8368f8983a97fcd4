// The rows that have some of a query's words, with their BM25.
import { bisect } from "./bisect.ts";
import type { Rows } from "./contents.ts";

export interface Matches {
  readonly rows: Rows;
  readonly scores: Float64Array;
}

/** The rows that have a term, how often each has it, and how many tokens each has in all. */
export interface Occurrences {
  readonly rows: Rows;
  readonly counts: Int32Array;
  readonly lengths: Int32Array;
}

/** What BM25 takes from the whole collection, and so moves with every write. */
export interface Statistics {
  readonly meanLength: number;
  /** Each term's inverse document frequency. */
  readonly weights: readonly number[];
}

const K1 = 1.2;
const B = 0.75;
const halfwayCount = (length: number, meanLength: number): number => K1 * (1 - B + (B * length) / meanLength);

/** The count that gives a term of weight 1 this score. */
export const countScoring = (score: number, length: number, meanLength: number): number =>
  Math.round((halfwayCount(length, meanLength) * score) / (K1 + 1 - score));

/** As in Lucene, where it stays above 0 however many of the rows have the term. */
export const weightOf = ({ rows }: Occurrences, count: number): number =>
  Math.log1p((count - rows.length + 0.5) / (rows.length + 0.5));

const roomFor = (count: number): Matches => ({ rows: new Int32Array(count), scores: new Float64Array(count) });
const firstOf = ({ rows, scores }: Matches, count: number): Matches => ({
  rows: rows.subarray(0, count),
  scores: scores.subarray(0, count),
});

/** Merges a term into the first `count` of `sum`, from the back so that it needs no copy. Gives the new count. */
function addTerm(sum: Matches, count: number, term: Occurrences, weight: number, meanLength: number): number {
  const { rows, scores } = sum;
  const end = count + term.rows.length;
  let from = count;
  let to = end;
  for (let at = term.rows.length - 1; at >= 0; at--) {
    const row = term.rows[at];
    while (from > 0 && rows[from - 1] > row) {
      rows[--to] = rows[--from];
      scores[to] = scores[from];
    }
    const earlier = from > 0 && rows[from - 1] === row ? scores[--from] : 0;
    const times = term.counts[at];
    rows[--to] = row;
    scores[to] = earlier + (weight * (K1 + 1) * times) / (times + halfwayCount(term.lengths[at], meanLength));
  }
  // Each row that was there already has left a gap.
  rows.copyWithin(from, to, end);
  scores.copyWithin(from, to, end);
  return end - (to - from);
}

export function bm25(terms: readonly Occurrences[], { meanLength, weights }: Statistics): Matches {
  const sum = roomFor(terms.reduce((all, { rows }) => all + rows.length, 0));
  // The rarest go first, since each is moved again for all that follow.
  const order = [...weights.keys()].sort((a, b) => weights[b] - weights[a]);
  const count = order.reduce((count, term) => addTerm(sum, count, terms[term], weights[term], meanLength), 0);
  return firstOf(sum, count);
}

/** Those whose row and score pass. */
export function matchesWhere({ rows, scores }: Matches, passes: (row: number, score: number) => boolean): Matches {
  const kept = roomFor(rows.length);
  let count = 0;
  for (let at = 0; at < rows.length; at++) {
    if (!passes(rows[at], scores[at])) continue;
    kept.rows[count] = rows[at];
    kept.scores[count++] = scores[at];
  }
  return firstOf(kept, count);
}

export function scoreIn({ rows, scores }: Matches, row: number): number {
  const place = bisect(rows, (other) => other >= row);
  return rows[place] === row ? scores[place] : 0;
}

/** A score that at least `count` of them reach, and not many more. It is 0 if there are fewer. */
export function floorOf({ scores }: Matches, count: number): number {
  // Each of these is the best of another share of the scores.
  const bests = new Float64Array(Math.min(scores.length, 4 * count));
  for (let at = 0; at < scores.length; at++) bests[at % bests.length] = Math.max(bests[at % bests.length], scores[at]);
  return bests.sort().at(-count) ?? 0;
}
