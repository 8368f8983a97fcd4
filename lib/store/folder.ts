// A collection's folder: its catalogue, its transactions, and the files that the catalogue names.
import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { filesOf, isOwnFile, type State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import { lazy } from "../../core/lazy.ts";
import { syncFolder } from "../io/draft.ts";
import { blamed, blameNow } from "../io/failure.ts";
import { openCatalogue } from "./catalogue.ts";
import { connect } from "./sqlite.ts";

const CATALOGUE = "catalogue.sqlite";
/** An empty database, for its lock, which the system lets go of when a process dies. */
const UPKEEP_LOCK = "upkeep.lock";
/** The trigger that logs deletions must see a replaced row too. The mapped catalogue answers without system calls. */
const PRAGMAS = `PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA recursive_triggers = ON; PRAGMA temp_store = FILE;
  PRAGMA journal_size_limit = ${2 ** 22}; PRAGMA mmap_size = ${2 ** 30}`;

export type Access = "read" | "write" | "create";

const NO_COLLECTION = "holds no collection; check the path, or make one with unq-add";

/** Returns the outermost folder that it had to make. */
function makeRoom(root: string): string | undefined {
  const made = fs.mkdirSync(root, { recursive: true });
  for (let each = root; made && each !== dirname(made); each = dirname(each)) syncFolder(dirname(each));
  const entries = fs.readdirSync(root).filter((name) => !name.startsWith(".") && name !== "lost+found");
  if (entries.length && !entries.includes(CATALOGUE))
    throw new DataError("holds other files and no collection; name a new or an empty folder");
  return made;
}

/** SQLite shares a log's index through a file, which it cannot make in a read-only folder. With no log it needs none. */
function locationOf(root: string, access: Access): string {
  const path = join(root, CATALOGUE);
  try {
    fs.accessSync(root, fs.constants.W_OK);
  } catch (error) {
    if (access !== "read") throw error;
    if (!fs.existsSync(`${path}-wal`)) return `${pathToFileURL(path)}?immutable=1`;
  }
  return path;
}

export const holdsCatalogue = (path: string): boolean => fs.existsSync(join(path, CATALOGUE));

export interface FolderOptions {
  /** For messages. Default: the path. */
  readonly name?: string;
  /** Hears when a write has to wait for another. */
  readonly onWait?: () => void;
}

export function openFolder(path: string, access: Access, { name = path, onWait }: FolderOptions = {}) {
  const root = resolve(path);
  const pathOf = (file: string): string => join(root, file);
  const identity = (): number | undefined => fs.statSync(pathOf(CATALOGUE), { throwIfNoEntry: false })?.ino;
  const { made, location } = blameNow(name, () => {
    if (fs.statSync(root, { throwIfNoEntry: false })?.isDirectory() === false)
      throw new DataError("is a file, and a collection is a folder; name that first");
    const made = access === "create" ? makeRoom(root) : undefined;
    if (access !== "create" && !identity()) throw new DataError(NO_COLLECTION);
    return { made, location: locationOf(root, access) };
  });
  const connection = connect(location, name);
  const catalogue = openCatalogue(connection);
  const opened = identity();
  connection.exec(access === "read" ? `${PRAGMAS}; PRAGMA query_only = ON` : PRAGMAS);

  function state(): State {
    const found = blameNow(name, catalogue.state);
    if (found) return found;
    throw blamed(name, new DataError(NO_COLLECTION));
  }

  return {
    name,
    pathOf,
    /** For messages. */
    nameOf: (file: string): string => join(name, file),
    connection,
    catalogue,
    state,
    upkeepLock: lazy(() => {
      const lock = connect(pathOf(UPKEEP_LOCK), name);
      lock.exec("PRAGMA journal_mode = OFF");
      return lock;
    }),

    /** `work` sees the catalogue as it is now, whatever is written meanwhile. */
    reading<Result>(work: (state: State) => Result): Result {
      connection.exec("BEGIN");
      try {
        return work(state());
      } finally {
        connection.rollBack();
      }
    },

    /** Waits for any other writer. The state that `work` gives is committed with its changes, unless it throws. */
    async writing(work: () => State | Promise<State>): Promise<State> {
      if (access === "create") await connection.insist("PRAGMA journal_mode = WAL");
      await connection.insist("BEGIN IMMEDIATE", onWait);
      try {
        if (identity() !== opened) throw blamed(name, new DataError("was removed or replaced while in use; try again"));
        const next = await work();
        catalogue.save(next);
        connection.exec("COMMIT");
        return next;
      } finally {
        connection.rollBack();
      }
    },

    /** Writes a new file, and flushes it and its name. It is only a leftover until a commit names it. */
    writeFile(file: string, chunks: Iterable<Uint8Array>): void {
      blameNow(name, () => {
        const fd = fs.openSync(pathOf(file), "wx");
        try {
          for (const chunk of chunks) fs.writeFileSync(fd, chunk);
          fs.fsyncSync(fd);
        } finally {
          fs.closeSync(fd);
        }
        syncFolder(root);
      });
    },

    remove: (file: string): void => blameNow(name, () => fs.rmSync(pathOf(file), { force: true })),

    leftovers(): string[] {
      const named = filesOf(state());
      return blameNow(name, () => fs.readdirSync(root)).filter((file) => isOwnFile(file) && !named.includes(file));
    },

    /** Undoes a creation that failed. The caller holds the lock for writing. */
    removeIfNew(): void {
      if (made) fs.rmSync(root, { recursive: true });
      for (
        let each = dirname(root);
        made && each !== dirname(made) && !fs.readdirSync(each).length;
        each = dirname(each)
      )
        fs.rmdirSync(each);
    },

    /** The bytes of these files, or of the catalogue's. */
    sizeOf: (files = [CATALOGUE, `${CATALOGUE}-wal`]): number =>
      files.reduce((sum, file) => sum + (fs.statSync(pathOf(file), { throwIfNoEntry: false })?.size ?? 0), 0),

    /** A log that is left would be read through by whoever opens the folder next. */
    close(): void {
      try {
        if (access !== "read") connection.attempt("PRAGMA wal_checkpoint(TRUNCATE)");
      } catch {
        // What the log holds is committed, whether or not there is room to move it.
      }
      connection.close();
    },
  };
}

export type Folder = ReturnType<typeof openFolder>;
