// New files and folders that outlast a power cut.
import * as fs from "node:fs";
import { dirname } from "node:path";
import { syncFolder } from "./draft.ts";

/** Gives the outermost folder that it had to make. */
export function makeFolder(path: string): string | undefined {
  const made = fs.mkdirSync(path, { recursive: true });
  for (let each = path; made && each !== dirname(made); each = dirname(each)) syncFolder(dirname(each));
  return made;
}

/** Undoes `makeFolder`, and takes whatever is in the folder with it. */
export function unmakeFolder(path: string, made: string): void {
  fs.rmSync(path, { recursive: true });
  for (let each = dirname(path); each !== dirname(made) && !fs.readdirSync(each).length; each = dirname(each))
    fs.rmdirSync(each);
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
