// A write to a collection. It first clears up after any write that was cut off, and it ends in one commit.
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { firstState, formOf, isVectorFile, type Settings, type State, serialOf } from "../../core/collection/state.ts";
import { UPGRADE_SQL } from "../../core/formats/older/collection.ts";
import { chunksIn, unmakeFolder } from "../io/durable.ts";
import { blameNow } from "../io/failure.ts";
import { isWindows, unlessInUse } from "../io/windows.ts";
import type { Folder } from "./folder.ts";
import { writeLastCommit } from "./last-commit.ts";
import { checksumAll, committedBytes } from "./vector-file.ts";
import { followWords } from "./word-index.ts";

/** A name for vectors that no commit is known to name. We never remove such a file. */
const unclaimed = (state: State): string =>
  `unclaimed-${Date.now()}-${randomUUID().slice(0, 4)}.${formOf(state).extension}`;

/** Unless the catalogue is known to be the latest, vectors that it does not name may be someone's only copy. */
function setAside(folder: Folder, state: State): void {
  const start = committedBytes(folder, state);
  const end = folder.sizeOf(state.vectors);
  if (end > start) {
    const fd = fs.openSync(folder.pathOf(state.vectors), "r");
    try {
      folder.writeFile(unclaimed(state), chunksIn(fd, start, end));
    } finally {
      fs.closeSync(fd);
    }
  }
  const newer = folder.leftovers().filter((file) => isVectorFile(file) && serialOf(file) > serialOf(state.vectors));
  for (const file of newer) fs.renameSync(folder.pathOf(file), folder.pathOf(unclaimed(state)));
}

/** Drops the vectors that a write appended and never committed. Windows keeps them while a reader maps the file. */
function recover(folder: Folder, state: State): void {
  if (!folder.check()) {
    setAside(folder, state);
    writeLastCommit(folder.root, state);
  }
  const bytes = committedBytes(folder, state);
  if (folder.sizeOf(state.vectors) > bytes) unlessInUse(() => fs.truncateSync(folder.pathOf(state.vectors), bytes));
}

function create(folder: Folder, settings: Settings): State {
  const state = firstState(settings, randomUUID());
  folder.check();
  // If this creation is cut off, the record tells the next that its vectors were never acknowledged.
  writeLastCommit(folder.root, state, true);
  folder.catalogue.create();
  folder.remove(state.vectors);
  folder.writeFile(state.vectors, []);
  return state;
}

/** Gives a collection that has no checksums its own. A kill undoes that with the rest of the write. */
function upgrade(folder: Folder, { unchecked: _, ...state }: State): State {
  folder.catalogue.exec(UPGRADE_SQL);
  checksumAll(folder, state);
  return state;
}

/** Gives back what a failed write took. If another writer is at work, it has done that already. */
function tidy(folder: Folder): void {
  try {
    if (!folder.catalogue.attempt("BEGIN IMMEDIATE")) return;
    const state = folder.catalogue.state();
    if (state) recover(folder, state);
    else if (folder.made && !isWindows) unmakeFolder(folder.root, folder.made);
  } catch {
    // The write's own error says what is wrong, and the next writer tries again.
  } finally {
    folder.catalogue.rollBack();
  }
}

function begin(folder: Folder, settings?: Settings): State {
  if (settings && !folder.catalogue.state()) return create(folder, settings);
  const state = folder.state();
  recover(folder, state);
  return state.unchecked ? upgrade(folder, state) : state;
}

/**
 * Waits for any other writer. The state that `work` gives is committed with its changes, unless it throws. With
 * `settings`, it creates the collection if there is none.
 */
export async function writing(
  folder: Folder,
  work: (state: State) => State | Promise<State>,
  settings?: Settings,
): Promise<State> {
  const { catalogue } = folder;
  if (settings) await catalogue.insist("PRAGMA journal_mode = WAL");
  await catalogue.insist("BEGIN IMMEDIATE", folder.onWait);
  let next: State;
  try {
    const before = blameNow(folder.name, () => begin(folder, settings));
    next = { ...(await work(before)), commit: before.commit + 1 };
    followWords(catalogue, before, next);
    catalogue.save(next);
    catalogue.exec("COMMIT");
  } catch (error) {
    catalogue.rollBack();
    tidy(folder);
    throw error;
  }
  try {
    writeLastCommit(folder.root, next);
  } catch {
    // The commit stands, and the record may lag.
  }
  return next;
}
