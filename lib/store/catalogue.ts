// A collection's keys, fields, deletions and state, in SQLite. Its commit is the one point at which anything changes.
import { ENTRY_BREAK, type Key } from "../../core/collection/rows.ts";
import { parseState, type State } from "../../core/collection/state.ts";
import type { Rows } from "../../core/collection/view.ts";
import { queryOfWhere, unknownField } from "../../core/collection/where.ts";
import { queryOfSql } from "../../core/collection/where-sql.ts";
import { UsageError } from "../../core/errors.ts";
import { type Connection, isBadSql } from "./sqlite.ts";

const SCHEMA = `
  CREATE TABLE state (json TEXT NOT NULL);
  CREATE TABLE rows (row INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, numeric INTEGER NOT NULL, fields TEXT NOT NULL);
  CREATE TABLE field_names (name TEXT PRIMARY KEY) WITHOUT ROWID;
  CREATE TABLE deletions (place INTEGER PRIMARY KEY, row INTEGER NOT NULL);
  CREATE TRIGGER log_deletion AFTER DELETE ON rows BEGIN INSERT INTO deletions (row) VALUES (old.row); END;
  INSERT INTO state VALUES ('');`;

/** SQL from a command line, or an object from a program. */
export type Filter = { readonly sql: string } | { readonly where: unknown };

/** Filters with the same text pass the same rows. */
export const filterText = (filter: Filter): string =>
  JSON.stringify("sql" in filter ? filter.sql : queryOfWhere(filter.where, undefined));

/** Lists cross into and out of SQLite as one JSON text, which is several times faster than a row at a time. */
export function openCatalogue({ exec, run, value }: Connection) {
  const list = <Item>(sql: string, ...values: readonly (string | number)[]): Item[] =>
    JSON.parse(`[${value<string>(sql, ...values) ?? ""}]`);
  const fieldNames = (): string[] => list("SELECT group_concat(name) FROM field_names");
  let last: { readonly json: string; readonly state: State } | undefined;

  function state(): State | undefined {
    if (!last && !value("SELECT 1 FROM sqlite_schema WHERE name = 'state'")) return undefined;
    const json = value<string>("SELECT json FROM state") ?? "";
    if (json !== last?.json) last = { json, state: parseState(json) };
    return last.state;
  }

  /** The rows from `start` on that pass, in no order. */
  function passing(filter: Filter, start: number): number[] {
    const names = fieldNames();
    const { sql, values } =
      "sql" in filter ? queryOfSql(filter.sql, names) : queryOfWhere(filter.where, state()?.dim ? names : undefined);
    try {
      return list(
        `WITH passed (row) AS (${sql}) SELECT group_concat(row) FROM passed WHERE row >= ?`,
        ...values,
        start,
      );
    } catch (error) {
      if (!isBadSql(error)) throw error;
      const [, name] = /^no such column: (.*)/s.exec(error.message) ?? [];
      if (name) throw unknownField(name, names);
      throw new UsageError(`${"sql" in filter ? "--where" : "where"} cannot be run (${error.message}); repair it`);
    }
  }

  return {
    /** Undefined until the collection's first commit. It is the same object for as long as nothing changes. */
    state,
    create: (): void => exec(SCHEMA),
    save: (next: State): void => run("UPDATE state SET json = ?", JSON.stringify(next)),
    fieldNames,

    /** Rows that had these keys are deleted. */
    insert(first: number, keys: readonly Key[], fields: readonly string[] = [], names: readonly string[] = []): void {
      keys.forEach((key, at) => {
        const numeric = +(typeof key === "number");
        run("INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?)", first + at, String(key), numeric, fields[at] ?? "{}");
      });
      for (const name of names) run("INSERT OR IGNORE INTO field_names VALUES (?)", JSON.stringify(name));
    },
    deleteKeys: (keys: readonly string[]): void =>
      run("DELETE FROM rows WHERE key IN (SELECT value FROM json_each(?))", JSON.stringify(keys)),
    deleteWhere: (filter: Filter): void =>
      run("DELETE FROM rows WHERE row IN (SELECT value FROM json_each(?))", JSON.stringify(passing(filter, 0))),
    countDeleted: (): number => value<number>("SELECT max(place) FROM deletions") ?? 0,

    /** The rows that were deleted after the first `count`. */
    deletedAfter: (count: number): Rows =>
      Int32Array.from(list<number>("SELECT group_concat(row) FROM deletions WHERE place > ?", count)),
    passing: (filter: Filter, start: number): Rows => Int32Array.from(passing(filter, start)),
    countFrom: (start: number): number => value<number>("SELECT count(*) FROM rows WHERE row >= ?", start) ?? 0,
    hasTextKeys: (): boolean => !!value("SELECT 1 FROM rows WHERE NOT numeric LIMIT 1"),
    rowOf: (key: string): number | undefined => value<number>("SELECT row FROM rows WHERE key = ?", key),
    /** As `Found` has them. */
    entries: (rows: readonly number[]): string =>
      value<string>(
        `SELECT group_concat(iif(numeric, rows.key, json_quote(rows.key)) || ?2 || fields, ?2)
         FROM json_each(?1) AS wanted CROSS JOIN rows ON row = wanted.value`,
        JSON.stringify(rows),
        ENTRY_BREAK,
      ) ?? "",

    /** Gives each row its place among those that are left. Going up, each new number is free by its turn. */
    renumber: (): void =>
      exec(`UPDATE rows SET row = place
        FROM (SELECT row AS was, row_number() OVER (ORDER BY row) - 1 AS place FROM rows) WHERE row = was AND place < was;
        DELETE FROM deletions;`),
  };
}

export type Catalogue = ReturnType<typeof openCatalogue>;
