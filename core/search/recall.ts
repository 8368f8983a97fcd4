import { DataError } from "../errors.ts";
import { wordsOf } from "../ids.ts";
import type { Batches, Neighbours } from "../matrix.ts";
import type { Ids } from "../types/results.ts";

export interface Recall {
  readonly queries: number;
  /** For each k: the share of queries whose true nearest neighbour is among the first k. NaN without queries. */
  readonly recall: number[];
  /** For each k, if asked for: the share of the true k nearest that are among the first k. */
  readonly kRecall?: number[];
}

/** The rank of `truth[at]` in a row of `found`, or Infinity. Ids are compared as pairs of words, which makes no bigints. */
function rankOf(truth: Int32Array, at: number, found: Int32Array): number {
  const low = truth[2 * at];
  const high = truth[2 * at + 1];
  for (let i = 0; i < found.length && high >= 0; i += 2) if (found[i] === low && found[i + 1] === high) return i / 2;
  return Infinity;
}

async function* rowsOf(batches: Batches<Ids>): AsyncGenerator<Int32Array> {
  for await (const { data, rows, dim } of batches) {
    const words = wordsOf(data);
    for (let row = 0; row < rows; row++) yield words.subarray(2 * row * dim, 2 * (row + 1) * dim);
  }
}

/** Reads both in step, in constant memory. */
export async function measureRecall(
  truth: Batches<Ids>,
  results: Batches<Ids>,
  at: readonly number[],
  withKRecall = false,
): Promise<Recall> {
  const hits = at.map(() => 0);
  const shared = at.map(() => 0);
  const wanted = at.map(() => 0);
  const deepest = Math.max(...at);
  const truthRows = rowsOf(truth);
  let queries = 0;
  let known = 0;
  // The truth is asked first, so that a wrong file is refused before a long search has finished.
  let exact = await truthRows.next();
  for await (const row of rowsOf(results)) {
    queries++;
    if (exact.done) continue;
    const nearest = exact.value;
    const found = row.subarray(0, 2 * deepest);
    const depth = Math.min(nearest.length / 2, withKRecall ? deepest : 1);
    for (let place = 0; place < depth && nearest[2 * place + 1] >= 0; place++) {
      const rank = rankOf(nearest, place, found);
      for (let i = 0; i < at.length; i++) {
        if (place >= at[i]) continue;
        wanted[i]++;
        if (rank < at[i]) shared[i]++;
        if (rank < at[i] && place === 0) hits[i]++;
      }
    }
    known++;
    exact = await truthRows.next();
  }
  for (; !exact.done; exact = await truthRows.next()) known++;
  if (known !== queries) {
    throw new DataError(
      `the truth has ${known} queries but the results have ${queries}; make both from the same queries`,
    );
  }
  const recall = hits.map((count) => count / queries);
  return withKRecall ? { queries, recall, kRecall: shared.map((count, i) => count / wanted[i]) } : { queries, recall };
}

export interface MeanRecall {
  /** The mean share of a query's true neighbours that were found. */
  readonly recall: number;
  /** Its standard error. */
  readonly error: number;
}

/** Of the first k true neighbours, among the first k found. */
export function kRecall({ ids, k: width, queries }: Neighbours, truth: Ids, k: number): MeanRecall {
  const firstK = (all: BigInt64Array, query: number, length: number): BigInt64Array =>
    all.subarray(query * length, query * length + Math.min(k, length));
  let sum = 0;
  let squares = 0;
  for (let query = 0; query < queries; query++) {
    const wanted = firstK(truth.data, query, truth.dim).filter((id) => id >= 0n);
    const found = new Set(firstK(ids, query, width));
    const share = wanted.length ? wanted.filter((id) => found.has(id)).length / wanted.length : 1;
    sum += share;
    squares += share ** 2;
  }
  const recall = sum / queries;
  // As if one more neighbour had been missed, so that a few lucky queries do not pass for certainty.
  return { recall, error: Math.sqrt(Math.max(0, squares - sum * recall) + 1 / k ** 2) / queries };
}
