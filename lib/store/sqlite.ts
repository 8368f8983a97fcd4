// A connection to an SQLite file, whose failures are one-line errors.
import { setTimeout as sleep } from "node:timers/promises";
import { backup, DatabaseSync, type StatementSyncInstance } from "@photostructure/sqlite";
import { damagedCatalogue } from "../../core/collection/stored-state.ts";
import { DataError, type Message } from "../../core/errors.ts";
import { blamed } from "../io/failure.ts";
import { forSqlite } from "../io/windows.ts";

export type Value = string | number | Uint8Array;
export type SqlFunction = (...values: never[]) => Value | null;

export interface Connection {
  exec(sql: string): void;
  /** Runs `sql`, and says false if another connection's lock stands in its way. */
  attempt(sql: string): boolean;
  /** Runs `sql` once no lock stands in its way. `onWait` hears of it if that takes a while. */
  insist(sql: string, onWait?: () => void): Promise<void>;
  /** The first row of the answer, which is empty if there is none. */
  row<Row extends readonly unknown[]>(sql: string, ...values: readonly Value[]): Partial<Row>;
  /** The first column of that row. */
  value<Result extends Value>(sql: string, ...values: readonly Value[]): Result | undefined;
  run(sql: string, ...values: readonly Value[]): void;
  /** Ends the transaction without its changes, if an error has not ended it already. */
  rollBack(): void;
  /** Writes the database to a new file, as the open transaction sees it. */
  copyTo(path: string): Promise<void>;
  close(): void;
}

/** A reader waits only while another process recovers or tidies the log. */
const PATIENCE_MS = 60_000;
const LONGEST_PAUSE_MS = 20;
const SILENT_WAIT_MS = 1000;
const MOST_STATEMENTS = 200;
/** JavaScript has no string of 512 MiB. */
const MOST_TEXT_BYTES = 500 * 2 ** 20;

/** SQLite's primary result codes. */
export const CODES = { error: 1, busy: 5, readOnly: 8, io: 10, full: 13, cannotOpen: 14, tooBig: 18 };
const DAMAGE_CODES = [CODES.error, 11, 19, 20, 26];
const OWNER = "check the owner and mode of the folder and its files";
const CAUSES: Readonly<Record<number, Message>> = {
  ...Object.fromEntries(DAMAGE_CODES.map((code) => [code, damagedCatalogue().parts])),
  [CODES.busy]: "its catalogue has been locked for a minute; stop the program that holds it",
  [CODES.readOnly]: `its catalogue cannot be written; ${OWNER}`,
  [CODES.io]: "its catalogue could not be read or written; check the disk, its free space and ulimit -f",
  [CODES.full]: "no space left, the disk is full; free some, or write elsewhere",
  [CODES.cannotOpen]: `its catalogue cannot be opened; ${OWNER}`,
  [CODES.tooBig]: "a row or a filter is over 500 MiB; keep less in it",
};

const codeIn = (error: unknown): number => Object(error).errcode & 255;

/** SQLite's own words, if this error of a connection has that code behind it. */
export function complaintOf(error: unknown, code: number): string | undefined {
  const { cause } = Object(error);
  return codeIn(cause) === code ? cause.message : undefined;
}

/**
 * The file is the schema `disk`, attached to an empty database in memory. The binding closes a connection only once its
 * statements have been collected as garbage, whereas detaching lets go of the file at once.
 *
 * `name` stands for the file in errors. `functions` can be called from SQL.
 */
export function connect(location: string, name: string, functions: Record<string, SqlFunction> = {}): Connection {
  /** What one of the functions threw, which SQLite would turn into an error of its own. */
  let thrown: unknown;

  function explained(error: unknown): unknown {
    const own = thrown;
    thrown = undefined;
    const cause = CAUSES[codeIn(error)];
    return own ?? (cause ? Object.assign(blamed(name, new DataError(cause)) as Error, { cause: error }) : error);
  }

  function guarded<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw explained(error);
    }
  }

  const options = { timeout: PATIENCE_MS, returnArrays: true, limits: { length: MOST_TEXT_BYTES } };
  const database = new DatabaseSync(":memory:", options);
  guarded(() => database.prepare("ATTACH ? AS disk").run(forSqlite(location)));
  for (const [called, work] of Object.entries(functions)) {
    database.function(called, { varargs: true, directOnly: true }, (...values: never[]) => {
      try {
        return work(...values);
      } catch (error) {
        thrown = error;
        throw error;
      }
    });
  }
  const statements = new Map<string, StatementSyncInstance>();
  const exec = (sql: string): void => guarded(() => database.exec(sql));

  function prepared(sql: string): StatementSyncInstance {
    if (statements.size >= MOST_STATEMENTS) statements.clear();
    if (!statements.has(sql)) statements.set(sql, database.prepare(sql));
    return statements.get(sql) as StatementSyncInstance;
  }

  const row = (sql: string, ...values: readonly Value[]) => guarded(() => prepared(sql).get(...values)) ?? [];

  function attempt(sql: string): boolean {
    exec("PRAGMA busy_timeout = 0");
    try {
      exec(sql);
      return true;
    } catch (error) {
      if (complaintOf(error, CODES.busy)) return false;
      throw error;
    } finally {
      exec(`PRAGMA busy_timeout = ${PATIENCE_MS}`);
    }
  }

  // It waits in the event loop, since other collections share this thread.
  async function insist(sql: string, onWait?: () => void): Promise<void> {
    let notice: NodeJS.Timeout | undefined;
    try {
      for (let tries = 1; !attempt(sql); tries++) {
        notice ??= onWait && setTimeout(onWait, SILENT_WAIT_MS);
        await sleep(Math.min(tries, LONGEST_PAUSE_MS));
      }
    } finally {
      clearTimeout(notice);
    }
  }

  const rollBack = (): void => void (database.isTransaction && exec("ROLLBACK"));

  return {
    exec,
    attempt,
    insist,
    row,
    value: (sql, ...values) => row(sql, ...values)[0] ?? undefined,
    run: (sql, ...values) => void guarded(() => prepared(sql).run(...values)),
    rollBack,
    async copyTo(path) {
      await backup(database, forSqlite(path), { source: "disk" }).catch((error) => Promise.reject(explained(error)));
    },
    close() {
      rollBack();
      exec("DETACH disk");
      database.close();
    },
  };
}
