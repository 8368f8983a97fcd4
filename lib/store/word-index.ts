// The full-text index: an FTS5 table in the catalogue, which holds no copy of the text.
import { type Matches, sumOfMatches } from "../../core/collection/matches.ts";
import { countOf, type State } from "../../core/collection/state.ts";
import { termsOf } from "../../core/collection/words.ts";
import { option, phrase, UsageError } from "../../core/errors.ts";
import type { Catalogue } from "./catalogue.ts";

const CREATE = `CREATE VIRTUAL TABLE disk.words USING fts5(text, content = '', contentless_delete = 1,
  tokenize = 'porter ascii')`;

/** Within a write that led from one state to the other, and before its commit. */
export function followWords({ exec, run }: Catalogue, before: State, after: State): void {
  // A compaction renumbers the rows.
  const isAfresh = before.vectors !== after.vectors || JSON.stringify(before.text) !== JSON.stringify(after.text);
  if (isAfresh && before.text) exec("DROP TABLE words");
  if (!after.text) return;
  if (isAfresh) exec(CREATE);
  else {
    const gone = "SELECT row FROM deletions WHERE place > ? AND row < ?";
    run(`DELETE FROM words WHERE rowid IN (${gone})`, before.deleted, before.end);
  }
  const added = "SELECT row, words_of(fields, ?) FROM rows WHERE row >= ?";
  run(`INSERT INTO words (rowid, text) ${added}`, JSON.stringify(after.text), isAfresh ? 0 : before.end);
}

/** Whether it has an entry for each row, and no other. */
export const wordsAgree = ({ value }: Catalogue, { text }: State): boolean =>
  !text || !value("SELECT 1 FROM rows FULL JOIN words_docsize ON row = id WHERE row IS NULL OR id IS NULL");

export function checkHasWords({ text }: State): void {
  if (text) return;
  throw new UsageError(
    phrase`this collection indexes no words; name the fields that hold them with ${option("text")}, when you open it or add to it`,
  );
}

/** The rows that FTS5 counts, deleted ones included: the first of the varints in its averages record. */
function rowsEverIndexed({ value }: Catalogue): number {
  const bytes = value<Uint8Array>("SELECT block FROM words_data WHERE id = 1") ?? new Uint8Array(0);
  return bytes
    .subarray(0, bytes.findIndex((byte) => byte < 128) + 1)
    .reduce((sum, byte) => 128 * sum + (byte & 127), 0);
}

/** Whole numbers are much faster to write and to read. The limit keeps BM25 out of the aggregate, where it cannot run. */
const UNIT = 1e-12;
const MATCH = `SELECT group_concat(rowid), group_concat(score) FROM (
  SELECT rowid, CAST(bm25(words) / -${UNIT} AS INTEGER) AS score FROM words WHERE words MATCH ? ORDER BY rowid LIMIT -1)`;

/** FTS5's weight of a term is nothing once half of the rows have it, and drifts as rows go. Lucene's takes its place. */
function matchesOfTerm(catalogue: Catalogue, state: State, term: string): Matches {
  const lists = catalogue.row<[string, string]>(MATCH, term);
  const [rows, scores]: number[][] = [0, 1].map((at) => JSON.parse(`[${lists[at] ?? ""}]`));
  const oddsAmong = (count: number): number => (count - rows.length + 0.5) / (rows.length + 0.5);
  const theirs = Math.log(oddsAmong(rowsEverIndexed(catalogue)));
  const factor = (UNIT * Math.log1p(oddsAmong(countOf(state)))) / (theirs > 0 ? theirs : 1e-6);
  return { rows: new Int32Array(rows), scores: new Float64Array(scores).map((score) => score * factor) };
}

/** The matches of the latest terms are kept up to this many bytes, since common words cost most and come again. */
const MOST_BYTES = 48 << 20;
const bytesOf = ({ rows }: Matches): number => 12 * rows.length + 512;

/** By term, the last used last. A write brings another state. */
const keptFor = new WeakMap<State, { readonly terms: Map<string, Matches>; bytes: number }>();

export function matchesOf(catalogue: Catalogue, state: State, words: string): Matches {
  const kept = keptFor.get(state) ?? { terms: new Map<string, Matches>(), bytes: 0 };
  keptFor.set(state, kept);
  const all = termsOf(words).map((term) => {
    const matches = kept.terms.get(term) ?? matchesOfTerm(catalogue, state, term);
    if (!kept.terms.delete(term)) kept.bytes += bytesOf(matches);
    kept.terms.set(term, matches);
    return matches;
  });
  for (const [term, matches] of kept.terms) {
    if (kept.bytes <= MOST_BYTES) break;
    kept.terms.delete(term);
    kept.bytes -= bytesOf(matches);
  }
  return sumOfMatches(all);
}
