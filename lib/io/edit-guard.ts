// Keeps two edits of one file from losing each other. Each notes what the file is before reading it, and puts its result
// in place only if the file is still that.
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { DataError } from "../../core/errors.ts";
import { codeOf } from "./failure.ts";
import { patiently, pause, renameOver } from "./windows.ts";

/** A lock is held for one rename, so one that is this old was left by a process that died. */
const STALE_MS = 10_000;
const PAUSE_MS = 5;

/** Changes whenever the file is replaced or written to. */
export function identityOf(path: string): string | undefined {
  const found = fs.statSync(path, { throwIfNoEntry: false });
  return found && `${found.dev} ${found.ino} ${found.size} ${found.mtimeMs}`;
}

/** Whether it made this file, which was not there. */
export function tryLocking(path: string, content = ""): boolean {
  try {
    fs.writeFileSync(path, content, { flag: "wx" });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

function lock(path: string): void {
  const began = Date.now();
  while (!patiently(() => tryLocking(path))) {
    const made = patiently(() => fs.statSync(path, { throwIfNoEntry: false }))?.mtimeMs ?? began;
    if (Date.now() - Math.min(made, began) > STALE_MS) fs.rmSync(path, { force: true });
    else pause(PAUSE_MS);
  }
}

/** Renames `draft` to `target`, which must still have this identity. */
export function replaceUnchanged(draft: string, target: string, identity: string): void {
  const path = join(dirname(target), `.${basename(target).slice(0, 50)}.lock`);
  lock(path);
  try {
    if (identityOf(target) !== identity) {
      throw new DataError("was changed by something else during this edit, which is not saved; run it again");
    }
    renameOver(draft, target);
  } finally {
    patiently(() => fs.rmSync(path, { force: true }));
  }
}
