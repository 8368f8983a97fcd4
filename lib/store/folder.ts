// A collection's folder: its catalogue, snapshots of that, and the files that it names.
import * as fs from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { filesOf, isOwnFile, type State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import { makeFolder, unmakeIfUnused, writeNewFile } from "../io/durable.ts";
import { blamed, blameNow } from "../io/failure.ts";
import { checkMayWrite, isWindows, removeFile } from "../io/windows.ts";
import { type Catalogue, openCatalogue } from "./catalogue.ts";
import { checkCatalogue, readLastCommit } from "./last-commit.ts";

export const CATALOGUE = "catalogue.sqlite";
export const LOG = `${CATALOGUE}-wal`;
/** A mapped catalogue answers without system calls. */
const MAPPED = `PRAGMA disk.mmap_size = ${2 ** 30}`;
const NO_COLLECTION = "holds no collection; check the path, or make one with unq-add";

export type Access = "read" | "write" | "create";

export interface FolderOptions {
  /** For messages. Default: the path. */
  readonly name?: string;
  /** Hears when a write has to wait for another. */
  readonly onWait?: () => void;
}

export interface Folder extends FolderOptions {
  readonly name: string;
  /** Its absolute path. */
  readonly root: string;
  readonly access: Access;
  /** The outermost folder that had to be made for it, if any. */
  readonly made?: string;
  /** For one who may not write, each snapshot can bring another. */
  readonly catalogue: Catalogue;
  pathOf(file: string): string;
  /** For messages. */
  nameOf(file: string): string;
  /** 0 for a file that is not there. */
  sizeOf(file: string): number;
  /** As the open transaction sees it, or else as it is now. */
  state(): State;
  /** Refuses a catalogue that does not match the folder, and gives whether it is known to be the latest. */
  check(): boolean;
  /** Takes a snapshot, which lasts until `end`. `prepare` runs in it, and in a newer one if a writer got in its way. */
  begin<Result>(prepare: (state: State) => Result): Result;
  /** Throws if what has been read since `begin` cannot be trusted. */
  confirm(): void;
  end(): void;
  /** Does all its work in one snapshot. */
  reading<Result>(work: (state: State) => Result): Result;
  /** Writes a new file, and flushes it and its name. It is only a leftover until a commit names it. */
  writeFile(file: string, chunks: Iterable<Uint8Array>): void;
  /** On Windows, a file stays a leftover for as long as a reader holds it. */
  remove(file: string): void;
  /** The collection's files that its state does not name. */
  leftovers(): string[];
  close(): void;
}

const statOf = (path: string): fs.Stats | undefined => fs.statSync(path, { throwIfNoEntry: false });

export const holdsCatalogue = (path: string): boolean => fs.existsSync(join(path, CATALOGUE));

/** What is in a folder, but for what a system puts there. */
export const entriesOf = (root: string): string[] =>
  fs.readdirSync(root).filter((name) => !/^\.|^(lost\+found|desktop\.ini|Thumbs\.db)$/.test(name));

/** Creates the folder if that is asked for, and refuses one that SQLite should not touch. */
function prepare(root: string, access: Access): string | undefined {
  if (statOf(root)?.isDirectory() === false)
    throw new DataError("is a file, and a collection is a folder; name that first");
  const made = access === "create" ? makeFolder(root) : undefined;
  const isEmpty = (): boolean => !statOf(join(root, CATALOGUE))?.size;
  // SQLite would remove the log of an empty catalogue.
  if (statOf(root) && isEmpty()) {
    try {
      checkCatalogue(root, () => undefined);
    } catch (error) {
      if (isEmpty()) throw error;
    }
  }
  if (access === "create" && entriesOf(root).length && !holdsCatalogue(root))
    throw new DataError("holds other files and no collection; name a new or an empty folder");
  if (access !== "create" && !holdsCatalogue(root)) throw new DataError(NO_COLLECTION);
  return made;
}

function mayWrite(root: string, access: Access): boolean {
  try {
    for (const path of [root, join(root, CATALOGUE)].filter(fs.existsSync)) checkMayWrite(path);
    return true;
  } catch (error) {
    if (access === "read") return false;
    throw error;
  }
}

export function openFolder(path: string, access: Access, { name = path, onWait }: FolderOptions = {}): Folder {
  const root = resolve(path);
  const pathOf = (file: string): string => join(root, file);
  const sizeOf = (file: string): number => statOf(pathOf(file))?.size ?? 0;
  const made = blameNow(name, () => prepare(root, access));
  const writable = blameNow(name, () => mayWrite(root, access));

  // SQLite takes its locks in files beside the log, which come and go, and which only a writer can make. So while there
  // is no log, one who may not write reads without locks, and then looks whether a writer has come.
  function writersMark(): string | undefined {
    if (writable || sizeOf(LOG) > 0) return undefined;
    const { mtimeMs, size } = statOf(pathOf(CATALOGUE)) ?? {};
    return `${mtimeMs} ${size} ${readLastCommit(root)?.commit}`;
  }
  let mark: string | undefined;
  const isDisturbed = (): boolean => writersMark() !== mark;

  function connect(): Catalogue {
    for (;;) {
      mark = writersMark();
      const url = pathToFileURL(pathOf(CATALOGUE));
      if (!writable) url.search = mark ? "immutable=1" : "mode=ro";
      let opened: Catalogue | undefined;
      try {
        opened = openCatalogue(writable ? pathOf(CATALOGUE) : url.href, name);
        if (!mark) opened.exec(MAPPED);
        if (access === "read") opened.exec("PRAGMA query_only = ON");
        blameNow(name, () => checkCatalogue(root, (opened as Catalogue).state));
        return opened;
      } catch (error) {
        opened?.close();
        if (!isDisturbed()) throw error;
      }
    }
  }
  let catalogue = connect();
  const identity = statOf(pathOf(CATALOGUE))?.ino;

  function state(): State {
    const found = catalogue.state();
    if (found) return found;
    throw blamed(name, new DataError(NO_COLLECTION));
  }

  function begin<Result>(prepare: (state: State) => Result): Result {
    for (;;) {
      if (isDisturbed()) {
        const fresh = connect();
        catalogue.close();
        catalogue = fresh;
      }
      let seen: State | undefined;
      try {
        catalogue.run("BEGIN");
        seen = state();
        const result = prepare(seen);
        if (!isDisturbed()) return result;
      } catch (error) {
        catalogue.rollBack();
        // Maintenance may have removed a file that the snapshot names.
        const isOvertaken = (): boolean => error instanceof DataError && !!seen && seen.serial !== state().serial;
        if (!isDisturbed() && !isOvertaken()) throw error;
      }
      catalogue.rollBack();
    }
  }

  return {
    name,
    root,
    access,
    made,
    onWait,
    get catalogue() {
      return catalogue;
    },
    pathOf,
    nameOf: (file) => join(name, file),
    sizeOf,
    state,
    begin,
    end: () => catalogue.rollBack(),

    check: () =>
      blameNow(name, () => {
        if (statOf(pathOf(CATALOGUE))?.ino !== identity)
          throw new DataError("was removed or replaced while in use; try again");
        return checkCatalogue(root, catalogue.state);
      }),

    confirm() {
      if (isDisturbed())
        throw blamed(
          name,
          new DataError("was changed while it was read without locks; try again, or as a user who may write to it"),
        );
    },

    reading(work) {
      const result = begin(work);
      catalogue.rollBack();
      return result;
    },

    writeFile: (file, chunks) => blameNow(name, () => writeNewFile(pathOf(file), chunks)),
    remove: (file) => blameNow(name, () => removeFile(pathOf(file))),

    leftovers() {
      const named = filesOf(state());
      return blameNow(name, () => fs.readdirSync(root)).filter((file) => isOwnFile(file) && !named.includes(file));
    },

    // A log that is left would be read through by whoever opens the folder next.
    close() {
      let isStillborn = false;
      try {
        // Elsewhere, the failed write has removed the folder already. Windows removes no open catalogue.
        isStillborn = isWindows && !!made && !catalogue.state();
        if (access !== "read") catalogue.attempt("PRAGMA wal_checkpoint(TRUNCATE)");
      } catch {
        // What the log holds is committed, whether or not there is room to move it.
      }
      catalogue.close();
      if (isStillborn) unmakeIfUnused(root, made as string, (moved) => !readLastCommit(moved)?.commit);
    },
  };
}
