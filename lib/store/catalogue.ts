// A collection's keys, fields, tombstones, checksums and state, in SQLite. Nothing changes but at its commits.

import { crc32 } from "node:zlib";
import { bytesOf } from "../../core/bytes.ts";
import type { Rows } from "../../core/collection/contents.ts";
import { type Callback, KEY_TEXT, OWN_COLUMNS, type Query } from "../../core/collection/filter/compile.ts";
import type { Entries, Key, KeyKinds } from "../../core/collection/rows.ts";
import type { State } from "../../core/collection/state.ts";
import { damagedCatalogue, parseState, stateText } from "../../core/collection/stored-state.ts";
import { wordsOfRow } from "../../core/collection/words.ts";
import { type Matrix, within } from "../../core/matrix.ts";
import { blamed, blameNow } from "../io/failure.ts";
import { CODES, type Connection, complaintOf, connect, type Value } from "./sqlite.ts";

const SCHEMA = `
  CREATE TABLE disk.state (json TEXT NOT NULL);
  CREATE TABLE disk.rows (
    row INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, numeric INTEGER NOT NULL, fields TEXT NOT NULL,
    checksum INTEGER NOT NULL);
  CREATE TABLE disk.field_names (name TEXT PRIMARY KEY) WITHOUT ROWID;
  CREATE TABLE disk.deletions (place INTEGER PRIMARY KEY, row INTEGER NOT NULL);
  CREATE TABLE disk.checksums (block INTEGER PRIMARY KEY, sums BLOB NOT NULL);
  CREATE TABLE disk.trial_queries (vectors BLOB NOT NULL);
  CREATE TRIGGER disk.log_deletion AFTER DELETE ON rows BEGIN INSERT INTO deletions (row) VALUES (old.row); END;
  INSERT INTO state VALUES ('');`;

/** The trigger that logs tombstones must see a replaced row too. */
const PRAGMAS = `PRAGMA disk.synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA recursive_triggers = ON;
  PRAGMA temp_store = FILE; PRAGMA disk.journal_size_limit = ${2 ** 22}`;

/** The checksums of this many vectors fill one of SQLite's pages. */
export const BLOCK_ROWS = 1000;
/** No JSON holds this character. */
const BREAK = "\x1e";

export interface Catalogue extends Connection {
  /** Undefined until the collection's first commit. It is the same object for as long as nothing changes. */
  state(): State | undefined;
  create(): void;
  save(state: State): void;
  /** The fields that some row has had. */
  fieldNames(): string[];
  /** Rows that had these keys are deleted. `fields` are JSON objects, and `names` the names in them. */
  insert(first: number, keys: readonly Key[], fields?: readonly string[], names?: readonly string[]): void;
  deleteRows(rows: Rows): void;
  countTombstones(): number;
  /** The rows that were deleted after the first `count`. */
  tombstonesAfter(count: number): Rows;
  /** The rows that a filter's query gives, in no order: from a start on, or among some. */
  passing(query: Query, among: number | Rows): Rows;
  /** The JSON that this SQL of a field gives for each row, or null where it is missing. */
  pick(sql: string, rows: readonly number[] | Rows): (string | null)[];
  countFrom(start: number): number;
  keyKinds(): KeyKinds;
  rowOf(key: string): number | undefined;
  /** Those that are there, each once, in no order. */
  rowsOf(keys: readonly string[]): Rows;
  /** As text, in the order of the rows. */
  keys(rows: readonly number[]): string[];
  /** It finds them fastest if they rise. */
  entries(rows: readonly number[]): Entries;
  /** Those of the vectors from row `block * BLOCK_ROWS` on. */
  checksums(block: number): Int32Array;
  /** They take the place of all from row `first` on. */
  saveChecksums(first: number, sums: Int32Array): void;
  /** The user's own, on which it calibrates itself. */
  trialQueries(dim: number): Matrix | undefined;
  saveTrialQueries(queries: Matrix): void;
  /** Whether the rows and the tombstones together are just those that the state counts. */
  agreesWith(state: State): boolean;
  /** Those of these rows, or of all, whose key or fields have changed since they were written. */
  damagedRows(among?: Rows): number[];
  /** Gives each row its place among those that are left. */
  renumber(): void;
}

const checksum = (key: string, numeric: number, fields: string): number => crc32(`${numeric}${key}\n${fields}`) | 0;

/** Lists cross into and out of SQLite as one JSON text, which is several times faster than a row at a time. */
export function openCatalogue(location: string, name: string): Catalogue {
  let callbacks: readonly Callback[] = [];
  const callback = (place: number, ...texts: (string | null)[]) => callbacks[place](...texts);
  const wordsOf = (fields: string, names: string) => wordsOfRow(fields, JSON.parse(names));
  const connection = connect(location, name, { checksum, callback, words_of: wordsOf });
  const { exec, run, row, value } = connection;
  let last: { readonly json: string; readonly state: State } | undefined;

  function parseList<Item>(text: string | null = null): Item[] {
    try {
      return JSON.parse(`[${text ?? ""}]`);
    } catch {
      throw blamed(name, damagedCatalogue());
    }
  }
  const list = <Item>(sql: string, ...values: readonly Value[]): Item[] => parseList(value<string>(sql, ...values));

  function state(): State | undefined {
    if (!last && !value("SELECT 1 FROM disk.sqlite_schema")) return undefined;
    const json = value<string>("SELECT json FROM state") ?? "";
    if (json !== last?.json) last = { json, state: blameNow(name, () => parseState(json)) };
    return last.state;
  }

  function entries(rows: readonly number[]): Entries {
    const sql = `SELECT group_concat(iif(numeric, rows.key, json_quote(rows.key))), group_concat(fields, ?2)
      FROM json_each(?1) AS wanted CROSS JOIN rows ON row = wanted.value`;
    try {
      const [keys, fields] = row<[string, string]>(sql, JSON.stringify(rows), BREAK);
      const found = { keys: parseList<Key>(keys), fields: fields?.split(BREAK) ?? [] };
      if (found.keys.length === rows.length && found.fields.length === rows.length) return found;
      throw blamed(name, damagedCatalogue());
    } catch (error) {
      if (rows.length < 2 || !complaintOf(error, CODES.tooBig)) throw error;
      const [first, second] = [rows.slice(0, rows.length >> 1), rows.slice(rows.length >> 1)].map(entries);
      return { keys: first.keys.concat(second.keys), fields: first.fields.concat(second.fields) };
    }
  }

  function pick(field: string, rows: readonly number[] | Rows): (string | null)[] {
    const sql = `SELECT group_concat(coalesce(${field}, '-'), ?2) FROM json_each(?1) AS wanted
      CROSS JOIN (SELECT ${OWN_COLUMNS}, row AS found FROM rows) ON found = wanted.value`;
    try {
      const texts = value<string>(sql, `[${rows}]`, BREAK)?.split(BREAK) ?? [];
      if (texts.length === rows.length) return texts.map((json) => (json === "-" ? null : json));
      throw blamed(name, damagedCatalogue());
    } catch (error) {
      if (rows.length < 2 || !complaintOf(error, CODES.tooBig)) throw error;
      return pick(field, rows.slice(0, rows.length >> 1)).concat(pick(field, rows.slice(rows.length >> 1)));
    }
  }

  function checksums(block: number): Int32Array {
    const bytes = value<Uint8Array>("SELECT sums FROM checksums WHERE block = ?", block) ?? new Uint8Array(0);
    return new Int32Array(bytes.slice().buffer, 0, bytes.length >> 2);
  }

  function saveChecksums(first: number, sums: Int32Array): void {
    const firstBlock = Math.floor(first / BLOCK_ROWS);
    const all = new Int32Array((first % BLOCK_ROWS) + sums.length);
    all.set(checksums(firstBlock).subarray(0, first % BLOCK_ROWS));
    all.set(sums, first % BLOCK_ROWS);
    for (let start = 0; start < all.length; start += BLOCK_ROWS) {
      const block = bytesOf(all.subarray(start, start + BLOCK_ROWS));
      run("INSERT OR REPLACE INTO checksums VALUES (?, ?)", firstBlock + start / BLOCK_ROWS, block);
    }
  }

  try {
    exec(PRAGMAS);
  } catch (error) {
    connection.close();
    throw error;
  }

  return {
    ...connection,
    state,
    entries,
    pick,
    checksums,
    saveChecksums,
    create: () => exec(SCHEMA),
    save: (next) => run("UPDATE state SET json = ?", stateText(next)),
    fieldNames: () => list("SELECT group_concat(name) FROM field_names"),

    insert(first, keys, fields = [], names = []) {
      keys.forEach((key, at) => {
        const stored = [String(key), Number(typeof key === "number"), fields[at] ?? "{}"] as const;
        run("INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?, ?)", first + at, ...stored, checksum(...stored));
      });
      for (const each of names) run("INSERT OR IGNORE INTO field_names VALUES (?)", JSON.stringify(each));
    },
    deleteRows: (rows) => run("DELETE FROM rows WHERE row IN (SELECT value FROM json_each(?))", `[${rows}]`),
    countTombstones: () => value<number>("SELECT max(place) FROM deletions") ?? 0,
    tombstonesAfter: (count) => Int32Array.from(list("SELECT group_concat(row) FROM deletions WHERE place > ?", count)),

    passing(query, among) {
      callbacks = query.callbacks;
      const last = `?${query.values.length + 1}`;
      const [test, given] =
        typeof among === "number" ? [`>= ${last}`, among] : [`IN (SELECT value FROM json_each(${last}))`, `[${among}]`];
      const sql = `WITH passed (row) AS (${query.sql}) SELECT group_concat(row) FROM passed WHERE row ${test}`;
      return Int32Array.from(list(sql, ...query.values, given));
    },
    countFrom: (start) => value<number>("SELECT count(*) FROM rows WHERE row >= ?", start) ?? 0,
    keyKinds() {
      const has = (numeric: number) => value("SELECT 1 FROM rows WHERE numeric = ? LIMIT 1", numeric);
      if (!has(0)) return "numbers";
      return has(1) || value("SELECT 1 FROM rows WHERE key >= char(0xfeff) AND key < char(0xff00)") ? "json" : "texts";
    },
    rowOf: (key) => value<number>("SELECT row FROM rows WHERE key = ?", key),
    rowsOf(keys) {
      const sql = "SELECT group_concat(row) FROM rows WHERE key IN (SELECT value FROM json_each(?))";
      return Int32Array.from(list(sql, JSON.stringify(keys)));
    },
    keys: (rows) => pick(`json_quote(${KEY_TEXT})`, rows).map((json) => JSON.parse(json as string)),

    trialQueries(dim) {
      const bytes = state()?.unchecked ? undefined : value<Uint8Array>("SELECT vectors FROM trial_queries");
      return bytes && within(new Float32Array(bytes.slice().buffer), Math.floor(bytes.length / 4 / dim), dim);
    },
    saveTrialQueries: ({ data }) =>
      run("INSERT OR REPLACE INTO trial_queries (rowid, vectors) VALUES (1, ?)", bytesOf(data)),

    agreesWith({ end, deleted }) {
      const [live, dead, distinct] = row<number[]>(
        `SELECT (SELECT count(*) FROM rows NOT INDEXED), (SELECT count(*) FROM deletions), count(*)
         FROM (SELECT row FROM rows NOT INDEXED UNION SELECT row FROM deletions) WHERE row >= 0 AND row < ?`,
        end,
      );
      return live === end - deleted && dead === deleted && distinct === end;
    },
    damagedRows(among) {
      const sql = "SELECT group_concat(row) FROM rows WHERE checksum != checksum(key, numeric, fields)";
      return among ? list(`${sql} AND row IN (SELECT value FROM json_each(?))`, `[${among}]`) : list(sql);
    },

    // Going up, each new number is free by its turn.
    renumber: () =>
      exec(`UPDATE rows SET row = place
        FROM (SELECT row AS was, row_number() OVER (ORDER BY row) - 1 AS place FROM rows) WHERE row = was AND place < was;
        DELETE FROM deletions;
        DELETE FROM checksums;`),
  };
}
