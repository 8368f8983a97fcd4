// The full-text index: an FTS5 table in the catalogue, which holds no copy of the text.
import { countScoring, type Occurrences, type Statistics, weightOf } from "../../core/collection/matches.ts";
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

/** SQLite's: seven bits a byte, the highest first. */
function varintsIn(hex: string | null = null): number[] {
  const numbers: number[] = [];
  let sum = 0;
  for (const byte of Buffer.from(hex ?? "", "hex")) {
    sum = 128 * sum + (byte & 127);
    if (byte >= 128) continue;
    numbers.push(sum);
    sum = 0;
  }
  return numbers;
}

/** From FTS5's averages record, which counts deleted rows too. */
interface Totals {
  readonly indexed: number;
  readonly meanLength: number;
}

function totalsOf({ value }: Catalogue): Totals {
  const [indexed = 0, tokens = 0] = varintsIn(value<string>("SELECT hex(block) FROM words_data WHERE id = 1"));
  return { indexed, meanLength: tokens / indexed || 1 };
}

/** Whole numbers are much faster to write and to read. The limit keeps BM25 out of the aggregate, where it cannot run. */
const UNIT = 1e-15;
const MATCH = `SELECT group_concat(row), group_concat(score), group_concat(hex(sz), '') FROM (
  SELECT words.rowid AS row, CAST(bm25(words) / -${UNIT} AS INTEGER) AS score, sz
  FROM words CROSS JOIN words_docsize ON id = words.rowid WHERE words MATCH ? ORDER BY words.rowid LIMIT -1)`;

/** FTS5 tells how often a row has a term only through its own BM25. */
function occurrencesOf(catalogue: Catalogue, { indexed, meanLength }: Totals, term: string): Occurrences {
  const lists = catalogue.row<[string, string, string]>(MATCH, term);
  const [rows, scores]: number[][] = [0, 1].map((at) => JSON.parse(`[${lists[at] ?? ""}]`));
  const lengths = new Int32Array(varintsIn(lists[2]));
  const idf = Math.log((indexed - rows.length + 0.5) / (rows.length + 0.5));
  const unit = UNIT / (idf > 0 ? idf : 1e-6);
  const counts = lengths.map((length, at) => countScoring(unit * scores[at], length, meanLength));
  return { rows: new Int32Array(rows), counts, lengths };
}

/** The latest terms are kept up to this many bytes, since common words cost most and come again. */
const MOST_BYTES = 48 << 20;
const bytesOf = ({ rows }: Occurrences): number => 12 * rows.length + 512;

interface Kept {
  readonly totals: Totals;
  /** The last used last. */
  readonly terms: Map<string, Occurrences>;
  bytes: number;
}

/** A write brings another state. */
const keptFor = new WeakMap<State, Kept>();

export interface Terms {
  readonly terms: readonly Occurrences[];
  readonly statistics: Statistics;
}

export function lookUpWords(catalogue: Catalogue, state: State, words: string): Terms {
  const kept: Kept = keptFor.get(state) ?? { totals: totalsOf(catalogue), terms: new Map(), bytes: 0 };
  keptFor.set(state, kept);
  const terms = termsOf(words).map((term) => {
    const found = kept.terms.get(term) ?? occurrencesOf(catalogue, kept.totals, term);
    if (!kept.terms.delete(term)) kept.bytes += bytesOf(found);
    kept.terms.set(term, found);
    return found;
  });
  for (const [term, found] of kept.terms) {
    if (kept.bytes <= MOST_BYTES) break;
    kept.terms.delete(term);
    kept.bytes -= bytesOf(found);
  }
  const weights = terms.map((found) => weightOf(found, countOf(state)));
  return { terms, statistics: { meanLength: kept.totals.meanLength, weights } };
}
