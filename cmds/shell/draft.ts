import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { replaceUnchanged } from "./edit-guard.ts";
import { onEnd } from "./signals.ts";

/** Makes a rename outlast a power cut. Some file systems cannot, and the rename then stands as it is. */
export function syncFolder(folder: string): void {
  let fd: number | undefined;
  try {
    fd = fs.openSync(folder, "r");
    fs.fsyncSync(fd);
  } catch {
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/**
 * A file beside `target` that becomes it on `commit`, and is removed on `discard`, on exit and on a signal. If it is an
 * edit of the target, `edited` is the identity that the target had before it was read.
 */
export function openDraft(target: string, edited?: string): { fd: number; commit(): void; discard(): void } {
  const unique = `${process.pid}-${Math.random().toString(36).slice(2, 8)}`;
  const path = join(dirname(target), `.${basename(target).slice(0, 50)}.${unique}.tmp`);
  const remove = (): void => fs.rmSync(path, { force: true });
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
      else fs.renameSync(path, target);
      syncFolder(dirname(target));
    },
    discard() {
      cancel();
      fs.closeSync(fd);
      remove();
    },
  };
}
