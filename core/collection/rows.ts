// Rows on their way into a collection, and out of it.
import { DataError } from "../errors.ts";
import { quote } from "../formats/vectors/block.ts";
import { MAX_MODEL_DIM } from "../limits.ts";
import type { Matrix } from "../matrix.ts";
import type { State } from "./state.ts";

/** Keys are the same if their text is, so 7 and "7" name one row. Each comes back in the form that it was given. */
export type Key = string | number;

export interface NewRows {
  readonly vectors: Matrix;
  /** Without these, the rows are numbered on. */
  readonly keys?: readonly Key[];
  /** The column that the keys come from, if it is only our guess: none of them may repeat, or be stored already. */
  readonly guessed?: string;
  /** The same for a column that is plainly named as a key: they may replace stored rows, but not each other. */
  readonly distinct?: string;
  /** Each row's, as a JSON object. */
  readonly fields?: readonly string[];
  /** The names in those objects. */
  readonly names?: readonly string[];
}

const MAX_ROWS = 2 ** 31 - 1;
const MAX_KEY_LENGTH = 1 << 16;

/** SQLite would cut a key short at a NUL, and change half of a surrogate pair. */
export const isStorable = (key: string): boolean => !/[\0\p{Cs}]/u.test(key);

function checkKey(key: string, row: number): void {
  if (key === "") throw new DataError(`row ${row} has no key; give every row one, or none`);
  if (key.length > MAX_KEY_LENGTH)
    throw new DataError(`row ${row} has a key of over ${MAX_KEY_LENGTH} characters; keep long text in a field`);
  if (!isStorable(key))
    throw new DataError(`row ${row} has the key ${quote(key)}, with a NUL or broken Unicode; give it another`);
}

export function checkDimension(what: string, dim: number, state: State): void {
  if (dim === (state.dim ?? dim)) return;
  throw new DataError(`${what} have dimension ${dim}, and the collection ${state.dim}; use vectors of the same kind`);
}

/** Checks the rows, of which the first is number `first` in messages. Gives their keys, and the state with them. */
export function admit(
  state: State,
  { vectors, keys: given }: NewRows,
  first: number,
): { keys: readonly Key[]; state: State } {
  const { rows, dim } = vectors;
  checkDimension("the vectors", dim, state);
  if (dim > MAX_MODEL_DIM)
    throw new DataError(`${dim} dimensions are over the limit of ${MAX_MODEL_DIM}; reduce them first`);
  if (state.end + rows > MAX_ROWS) throw new DataError(`a collection holds at most ${MAX_ROWS} rows; start another`);
  const keys = given ?? Array.from({ length: rows }, (_, row) => state.nextKey + row);
  let { nextKey } = state;
  keys.map(String).forEach((key, row) => {
    checkKey(key, first + row);
    // Numbering goes on above every key that it could otherwise come to replace.
    if (!given || /^(0|[1-9]\d{0,14})$/.test(key)) nextKey = Math.max(nextKey, Number(key) + 1);
  });
  return { keys, state: { ...state, dim, nextKey, end: state.end + rows, changes: state.changes + rows } };
}

/** An object in JSON, of these names and their values' JSON. */
export const objectJson = (members: Iterable<readonly [string, string]>): string =>
  `{${Array.from(members, ([name, json]) => `${JSON.stringify(name)}:${json}`)}}`;

/** The rows that a search gives for a query, unless asked otherwise. */
export const USUAL_K = 10;

/** Some rows, as the catalogue has them. */
export interface Entries {
  readonly keys: readonly Key[];
  /** Each row's, as a JSON object. */
  readonly fields: readonly string[];
}

export interface StoredRows extends Entries {
  readonly vectors: Matrix;
}

/** What holds all of a collection's keys. JSON is for a mix, and for a byte-order mark, which readers of text drop. */
export type KeyKinds = "numbers" | "texts" | "json";

/** The answers to some queries, in columns, which pass quickly between threads. Each row is among the entries once. */
export interface Found extends Entries {
  /** How many hits each query has. */
  readonly counts: Int32Array;
  /** Each hit's distance. */
  readonly distances: Float64Array;
  /** In a search by words, each hit's score. Without a vector, the distances are NaN. */
  readonly scores?: Float64Array;
  /** With the scores, each query's cursor. */
  readonly cursors?: readonly string[];
  /** Each hit's place among the entries. */
  readonly places: Int32Array;
}
