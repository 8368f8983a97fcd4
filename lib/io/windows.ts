// Where Windows's files and shells differ from those of Unix. Elsewhere, each of these is the plain call.
import * as fs from "node:fs";
import { devNull } from "node:os";
import { basename, isAbsolute, toNamespacedPath } from "node:path";
import { codeOf } from "./failure.ts";

export const isWindows = process.platform === "win32";

/** Virus scanners and indexers hold each new file for a moment. */
const PATIENCE_MS = 2000;
const PAUSE_MS = 10;

export const pause = (ms: number): void => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** Whether Windows may have refused because somebody has the file open or mapped. */
const isInUse = (error: unknown): boolean => isWindows && /^(EPERM|EACCES|EBUSY|UNKNOWN)$/.test(codeOf(error) ?? "");

/** Does `work`, and says false if a file was in use. */
export function unlessInUse(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (isInUse(error)) return false;
    throw error;
  }
}

/** Tries `work` again for a while, if a file is in use. */
export function patiently<Result>(work: () => Result): Result {
  for (let waited = 0; ; waited += PAUSE_MS) {
    try {
      return work();
    } catch (error) {
      if (!isInUse(error) || waited >= PATIENCE_MS) throw error;
    }
    pause(PAUSE_MS);
  }
}

/** libuv's flag for FILE_FLAG_DELETE_ON_CLOSE, which Node does not name. */
const DELETE_ON_CLOSE = 0x40;

/** Removes a file, if it is there. Windows removes no mapped file, but can do so once its readers have let go. */
export function removeFile(path: string): void {
  if (unlessInUse(() => fs.rmSync(path, { force: true }))) return;
  try {
    fs.closeSync(fs.openSync(path, DELETE_ON_CLOSE));
  } catch {
    // It is on its way out already, or another program holds it. Whoever next clears up tries again.
  }
}

/** The ending of a file that was moved out of another's way. */
export const ASIDE = ".old";

/** Windows renames nothing over an open file, but lets that file be moved aside, where its readers keep it. */
export function renameOver(draft: string, target: string): void {
  patiently(() => {
    if (!fs.existsSync(target)) return fs.renameSync(draft, target);
    if (unlessInUse(() => fs.renameSync(draft, target))) return;
    fs.renameSync(target, draft + ASIDE);
    try {
      fs.renameSync(draft, target);
    } catch (error) {
      patiently(() => fs.renameSync(draft + ASIDE, target));
      throw error;
    }
    removeFile(draft + ASIDE);
  });
}

/** Node would take NUL for an ordinary name, and make a file that few programs can remove. */
export const withDevices = (path: string): string => (isWindows && /^nul$/i.test(path) ? devNull : path);

/** Such as a named pipe, which would take a look at it for its client. */
export const isDevicePath = (path: string): boolean => isWindows && /^\\\\\.\\(?![a-z]:\\)/i.test(path);

/** Past this length, with room for an ending, Windows needs a prefix on a path. Node adds it, and SQLite does not. */
const LONGEST_PLAIN_PATH = 240;

/** A path or a URL as SQLite takes it. That allows a URL no host, so a network share's goes into the path. */
export function forSqlite(location: string): string {
  if (!isAbsolute(location)) return location.replace(/^file:\/\/(?!\/)/, "file:////");
  return location.length > LONGEST_PLAIN_PATH ? toNamespacedPath(location) : location;
}

/** On Windows, Node's `isFIFO` always says no. */
export const isPipe = (fd: number): boolean => (fs.fstatSync(fd).mode & 0o170000) === 0o010000;

/** Windows's `access` sees only the read-only attribute. On Unix, closing the file would drop the process's locks. */
export function checkMayWrite(path: string): void {
  fs.accessSync(path, fs.constants.W_OK);
  if (isWindows && fs.statSync(path).isFile()) fs.closeSync(patiently(() => fs.openSync(path, "r+")));
}

/** The files that a name with * or ? matches, in order, or else the name. Windows's shells leave this to the program. */
export function expandWildcards(path: string): string[] {
  const pattern = basename(path);
  if (!isWindows || !/[*?]/.test(pattern) || !path.endsWith(pattern)) return [path];
  const folder = path.slice(0, -pattern.length);
  const wild = (character: string): string => ({ "*": ".*", "?": "." })[character] ?? `\\${character}`;
  const matching = new RegExp(`^(?!\\.)${pattern.replace(/[*?.+^$|()[\]{}]/g, wild)}$`, "iu");
  const names = fs.existsSync(folder || ".") ? fs.readdirSync(folder || ".").filter((name) => matching.test(name)) : [];
  return names.length ? names.sort().map((name) => folder + name) : [path];
}
