import * as fs from "node:fs";
import { hostname } from "node:os";
import { basename, dirname, join } from "node:path";
import { crc32 } from "node:zlib";
import { replaceUnchanged } from "./edit-guard.ts";
import { isRunning, onEnd } from "./signals.ts";
import { ASIDE, isWindows, removeFile, renameOver, unlessInUse } from "./windows.ts";

/** Makes a rename outlast a power cut. Some file systems cannot, and the rename then stands as it is. */
export function syncFolder(folder: string): void {
  let fd: number | undefined;
  try {
    fd = fs.openSync(folder, isWindows ? "r+" : "r");
    fs.fsyncSync(fd);
  } catch {
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/** A pid means nothing on another machine that shares the folder. */
const HOST = crc32(hostname()).toString(36).padStart(7, "0");
const DAY_MS = 86_400_000;
/** What follows the prefix. */
const DRAFT_NAME = new RegExp(`^(\\d+)-(\\w+)\\.tmp(\\${ASIDE})?$`);

const prefixOf = (target: string): string => `.${basename(target).slice(0, 50)}.`;

/** `pid` is that of the draft's writer, if it ran on this machine. */
type Doomed = (pid: number | undefined, modified: number) => boolean;

const isAbandoned: Doomed = (pid, modified) => {
  if (pid === process.pid) return modified < Date.now() - 1000 * process.uptime();
  return pid ? !isRunning(pid) : modified < Date.now() - DAY_MS;
};

/** Removes some of the drafts of `target`, and the old files that they moved aside, as far as it may. */
export function removeDrafts(target: string, doomed: Doomed): void {
  try {
    for (const name of fs.readdirSync(dirname(target)).filter((each) => each.startsWith(prefixOf(target)))) {
      const [, pid, tag, ending] = DRAFT_NAME.exec(name.slice(prefixOf(target).length)) ?? [];
      const path = join(dirname(target), name);
      const writer = tag?.startsWith(HOST) ? Number(pid) : undefined;
      // Without its target, a file that was moved aside is the only copy.
      const isDoomed = (): boolean => (ending ? fs.existsSync(target) : doomed(writer, fs.statSync(path).mtimeMs));
      if (pid) unlessInUse(() => isDoomed() && removeFile(path));
    }
  } catch {
    // Another writer got there first, or the folder is not ours to list.
  }
}

/** A file beside its target, which is removed on exit and on a signal. */
export interface Draft {
  /** Open for writing. */
  readonly fd: number;
  /** Renames it to its target. */
  commit(): void;
  /** Closes it, and removes it unless it was committed. */
  discard(): void;
}

/** If it is an edit of the target, `edited` is the identity that the target had before it was read. */
export function openDraft(target: string, edited?: string): Draft {
  removeDrafts(target, isAbandoned);
  const path = join(
    dirname(target),
    `${prefixOf(target)}${process.pid}-${HOST}${Math.random().toString(36).slice(2, 8)}.tmp`,
  );
  const remove = (): void => removeFile(path);
  const cancel = onEnd(remove);
  const fd = fs.openSync(path, "wx");
  const old = fs.statSync(target, { throwIfNoEntry: false });
  if (old) fs.fchmodSync(fd, old.mode);
  return {
    fd,
    commit() {
      // Otherwise a power cut could leave the new name on a file whose bytes never reached the disk.
      fs.fsyncSync(fd);
      if (edited) replaceUnchanged(path, target, edited);
      else renameOver(path, target);
      syncFolder(dirname(target));
    },
    discard() {
      cancel();
      fs.closeSync(fd);
      remove();
    },
  };
}
