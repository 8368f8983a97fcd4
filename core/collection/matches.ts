// The rows that have some of a query's words, with their BM25.
import { bisect } from "./bisect.ts";
import type { Rows } from "./contents.ts";

export interface Matches {
  readonly rows: Rows;
  readonly scores: Float64Array;
}

const NO_MATCHES: Matches = { rows: new Int32Array(0), scores: new Float64Array(0) };

function added(a: Matches, b: Matches): Matches {
  const rows = new Int32Array(a.rows.length + b.rows.length);
  const scores = new Float64Array(rows.length);
  let count = 0;
  for (let i = 0, j = 0; i < a.rows.length || j < b.rows.length; count++) {
    const inA = i < a.rows.length && (j === b.rows.length || a.rows[i] <= b.rows[j]);
    const inB = j < b.rows.length && (i === a.rows.length || b.rows[j] <= a.rows[i]);
    rows[count] = inA ? a.rows[i] : b.rows[j];
    scores[count] = (inA ? a.scores[i++] : 0) + (inB ? b.scores[j++] : 0);
  }
  return { rows: rows.subarray(0, count), scores: scores.subarray(0, count) };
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

export function bm25(terms: readonly Occurrences[], { meanLength, weights }: Statistics): Matches {
  function scored(term: number): Matches {
    const { rows, counts, lengths } = terms[term];
    const most = weights[term] * (K1 + 1);
    const scores = new Float64Array(rows.length);
    for (let at = 0; at < rows.length; at++)
      scores[at] = (most * counts[at]) / (counts[at] + halfwayCount(lengths[at], meanLength));
    return { rows, scores };
  }
  // The rarest go first, since each is copied again for all that follow.
  const order = [...weights.keys()].sort((a, b) => weights[b] - weights[a]);
  return order.map(scored).reduce(added, NO_MATCHES);
}

/** Those whose row and score pass. */
export function matchesWhere({ rows, scores }: Matches, passes: (row: number, score: number) => boolean): Matches {
  const kept = { rows: new Int32Array(rows.length), scores: new Float64Array(rows.length) };
  let count = 0;
  for (let at = 0; at < rows.length; at++) {
    if (!passes(rows[at], scores[at])) continue;
    kept.rows[count] = rows[at];
    kept.scores[count++] = scores[at];
  }
  return { rows: kept.rows.subarray(0, count), scores: kept.scores.subarray(0, count) };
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
