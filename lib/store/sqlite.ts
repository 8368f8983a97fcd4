// A connection to an SQLite file, whose failures are one-line errors.
import { setImmediate as nextTurn } from "node:timers/promises";
import Database from "libsql";
import { DataError } from "../../core/errors.ts";
import { blamed, codeOf } from "../io/failure.ts";

/** A reader waits only while another process recovers or tidies the log. */
const PATIENCE_MS = 60_000;
const TRY_MS = 200;
const MOST_STATEMENTS = 200;

const DAMAGED = "its catalogue is damaged; restore the folder from a backup";
const CAUSES: Readonly<Record<string, string>> = {
  FULL: "no space left, the disk is full; free some, or write elsewhere",
  IOERR: "its catalogue could not be read or written; check the disk, its free space and ulimit -f",
  CORRUPT: DAMAGED,
  NOTADB: DAMAGED,
  READONLY: "its catalogue cannot be written; check the owner and mode of the folder and its files",
  BUSY: "its catalogue has been locked for a minute; stop the program that holds it",
};

/** SQLite's primary code, such as BUSY. */
const kindOf = (error: unknown): string => codeOf(error)?.split("_")[1] ?? "";

/** SQLite could not make sense of a statement. */
export const isBadSql = (error: unknown): error is Error => kindOf(error) === "ERROR";

type Value = string | number;

/** `name` stands for the file in errors. */
export function connect(location: string, name: string) {
  function guarded<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw CAUSES[kindOf(error)] ? blamed(name, new DataError(CAUSES[kindOf(error)])) : error;
    }
  }

  let database: Database.Database;
  try {
    database = new Database(location);
  } catch {
    throw blamed(
      name,
      new DataError("its catalogue cannot be opened; check the owner and mode of the folder and its files"),
    );
  }
  const statements = new Map<string, Database.Statement>();
  const exec = (sql: string): void => void guarded(() => database.exec(sql));
  exec(`PRAGMA busy_timeout = ${PATIENCE_MS}`);

  function prepared(sql: string): Database.Statement {
    const known = statements.get(sql);
    if (known) return known;
    const made = database.prepare(sql);
    if (statements.size >= MOST_STATEMENTS) statements.clear();
    statements.set(sql, made.reader ? made.raw() : made);
    return made;
  }

  /** Runs `sql`, and says false if another connection's lock stood in its way for this long. */
  function attempt(sql: string, milliseconds = 0): boolean {
    exec(`PRAGMA busy_timeout = ${milliseconds}`);
    return guarded(() => {
      try {
        database.exec(sql);
        return true;
      } catch (error) {
        if (kindOf(error) === "BUSY") return false;
        throw error;
      } finally {
        database.exec(`PRAGMA busy_timeout = ${PATIENCE_MS}`);
      }
    });
  }

  return {
    exec,
    attempt,
    /** Runs `sql` once no lock stands in its way. `onWait` hears of it if that takes a while. */
    async insist(sql: string, onWait?: () => void): Promise<void> {
      for (let tries = 1; !attempt(sql, TRY_MS); tries++) {
        if (tries === 5) onWait?.();
        await nextTurn();
      }
    },
    /** The first column of the first row. */
    value: <Result extends Value>(sql: string, ...values: readonly Value[]): Result | undefined =>
      guarded(() => (prepared(sql).get([...values]) as Result[] | undefined)?.[0] ?? undefined),
    run: (sql: string, ...values: readonly Value[]): void => void guarded(() => prepared(sql).run([...values])),
    /** Ends the transaction without its changes, if an error has not ended it already. */
    rollBack: (): void => void (database.inTransaction && exec("ROLLBACK")),
    close: (): void => void database.close(),
  };
}

export type Connection = ReturnType<typeof connect>;
