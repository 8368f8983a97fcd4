// Runs a collection's maintenance. One process does so at a time, under a lock of its own. Searches go on meanwhile,
// and so do writes, except during a compaction.
import type { Progress } from "../../core/collection/contents.ts";
import { type Task, THRESHOLDS, type Thresholds, taskDue } from "../../core/collection/policy.ts";
import { isVectorFile } from "../../core/collection/state.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import type { Folder } from "./folder.ts";
import { createOpenFiles, IndexDamage } from "./open-files.ts";
import { connect } from "./sqlite.ts";
import { type Context, perform } from "./tasks.ts";
import { writing } from "./transaction.ts";
import { committedBytes } from "./vector-file.ts";

/** An empty database, for its lock, which the system lets go of when a process dies. */
const LOCK = "upkeep.lock";

export interface MaintenanceOptions {
  /** Done first, whether or not they are due. */
  readonly tasks?: readonly Task[];
  /** Whether to wait for another process's maintenance, rather than leave the work to it. Tasks always wait. */
  readonly waits?: boolean;
  readonly report?: (progress: Progress) => void;
  readonly thresholds?: Thresholds;
}

/** Whether `maintain` would find anything to do. */
export const needsMaintenance = (folder: Folder, least = THRESHOLDS): boolean =>
  !!taskDue(folder.state(), least) || folder.leftovers().length > 0;

/** Removes the files that no commit names. Vectors stay until the catalogue is known to be the latest. */
function sweep(folder: Folder): void {
  const isLatest = folder.check();
  committedBytes(folder, folder.state());
  for (const file of folder.leftovers()) if (isLatest || !isVectorFile(file)) folder.remove(file);
}

async function performAll(context: Context, tasks: readonly Task[]): Promise<void> {
  const { folder, least } = context;
  const asked = [...tasks];
  const next = (): Task | undefined => asked.shift() ?? taskDue(folder.state(), least);
  for (let task = next(); task; task = next()) {
    sweep(folder);
    await perform(context, task);
  }
}

/** Clears leftover files, and does tasks until none is due. A failure leaves every row as it was. */
export async function maintain(kernels: Kernels, folder: Folder, options: MaintenanceOptions = {}): Promise<void> {
  const { tasks = [], waits = tasks.length > 0, report = () => {}, thresholds: least = THRESHOLDS } = options;
  if (!tasks.length && !needsMaintenance(folder, least)) return;
  const lock = connect(folder.pathOf(LOCK), folder.name);
  const context = { folder, least, report, files: createOpenFiles(kernels, folder) };
  try {
    const take = "PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE";
    if (waits) await lock.insist(take, folder.onWait);
    else if (!lock.attempt(take)) return;
    try {
      await performAll(context, tasks);
    } catch (error) {
      if (!(error instanceof IndexDamage)) throw error;
      // Searches are exact until there is a new index.
      await writing(folder, ({ indexed: _, ...state }) => ({ ...state, serial: state.serial + 1 }));
      await performAll(context, tasks);
    } finally {
      context.files.close();
      sweep(folder);
    }
  } finally {
    lock.close();
  }
}

/** Gives back the space of deleted rows, the catalogue's included. */
export async function compactNow(
  kernels: Kernels,
  folder: Folder,
  refit: boolean,
  options: MaintenanceOptions,
): Promise<void> {
  const { catalogue } = folder;
  await maintain(kernels, folder, { ...options, tasks: refit ? ["compact", "train"] : ["compact"] });
  if (catalogue.value("PRAGMA disk.freelist_count")) await catalogue.insist("VACUUM disk", folder.onWait);
  catalogue.attempt("PRAGMA wal_checkpoint(TRUNCATE)");
}
