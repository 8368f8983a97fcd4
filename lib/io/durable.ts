// New files and folders that outlast a power cut. On macOS, Node's fsync and fdatasync are both F_FULLFSYNC.
import * as fs from "node:fs";
import { dirname } from "node:path";
import { syncFolder } from "./draft.ts";
import { unlessInUse } from "./windows.ts";

/** Gives the outermost folder that it had to make. */
export function makeFolder(path: string): string | undefined {
  // On Windows, Node's own answer is spelt unlike the path.
  let outermost = path;
  while (outermost !== dirname(outermost) && !fs.existsSync(dirname(outermost))) outermost = dirname(outermost);
  const made = fs.mkdirSync(path, { recursive: true }) && outermost;
  for (let each = path; made && each !== dirname(made); each = dirname(each)) syncFolder(dirname(each));
  return made;
}

/** Undoes `makeFolder`, and takes whatever is in the folder with it. */
export function unmakeFolder(path: string, made: string): void {
  fs.rmSync(path, { recursive: true });
  for (let each = dirname(path); each !== dirname(made) && !fs.readdirSync(each).length; each = dirname(each))
    fs.rmdirSync(each);
}

/** The same on Windows, which will not move a folder that holds an open file. Once moved, nobody else can come to it. */
export function unmakeIfUnused(path: string, made: string, isUnused: (moved: string) => boolean): void {
  const moved = `${path}.${process.pid}.tmp`;
  if (!unlessInUse(() => fs.renameSync(path, moved))) return;
  if (isUnused(moved)) unmakeFolder(moved, made);
  else fs.renameSync(moved, path);
}

export function writeAt(fd: number, bytes: Uint8Array, position: number): void {
  for (let at = 0; at < bytes.length; ) at += fs.writeSync(fd, bytes, at, bytes.length - at, position + at);
}

export function writeNewFile(path: string, chunks: Iterable<Uint8Array>): void {
  const fd = fs.openSync(path, "wx");
  try {
    for (const chunk of chunks) fs.writeFileSync(fd, chunk);
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
  syncFolder(dirname(path));
}

const CHUNK_BYTES = 1 << 22;

/** The bytes of an open file from `start` up to `end`. Each chunk is valid until the next. */
export function* chunksIn(fd: number, start: number, end: number): Generator<Uint8Array> {
  const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - start));
  for (let at = start; at < end; at += CHUNK_BYTES)
    yield buffer.subarray(0, fs.readSync(fd, buffer, 0, Math.min(CHUNK_BYTES, end - at), at));
}
