import { allocate, type RandomAccess, type Spool } from "../bytes.ts";
import type { Batches } from "../matrix.ts";

/** What a parser reads: a file, or a stream whose chunks are never reused. */
export type Source = RandomAccess | Batches<Uint8Array>;

export const isRandomAccess = (source: Source): source is RandomAccess =>
  !(Symbol.asyncIterator in source || Symbol.iterator in source);

export function inMemory(bytes: Uint8Array): RandomAccess {
  const read = (into: Uint8Array, position: number): number => {
    const part = bytes.subarray(position, position + into.length);
    into.set(part);
    return part.length;
  };
  return { size: bytes.length, read, view: (position, length) => bytes.subarray(position, position + length) };
}

export function memorySpool(): Spool {
  let memory = allocate(0);
  const spool = {
    size: 0,
    append(chunk: Uint8Array): void {
      if (spool.size + chunk.length > memory.length) {
        const held = memory.subarray(0, spool.size);
        memory = allocate(Math.ceil(1.5 * (spool.size + chunk.length)));
        memory.set(held);
      }
      memory.set(chunk, spool.size);
      spool.size += chunk.length;
    },
    read: (into: Uint8Array, position: number): number => inMemory(memory.subarray(0, spool.size)).read(into, position),
    close(): void {},
  };
  return spool;
}

export function readAt(file: RandomAccess, position: number, length: number): Uint8Array {
  const bytes = allocate(Math.max(0, Math.min(length, file.size - position)));
  return bytes.subarray(0, bytes.length && file.read(bytes, position));
}

/** By the byte-order mark, whose first byte no UTF-8 has. */
export const encodingOf = ([first]: Uint8Array): string =>
  first === 0xff ? "utf-16le" : first === 0xfe ? "utf-16be" : "utf-8";

export const CHUNK_BYTES = 1 << 20;

export async function* chunksOf(source: Source, start = 0): AsyncGenerator<Uint8Array> {
  if (!isRandomAccess(source)) return yield* source;
  for (let at = start; at < source.size; at += CHUNK_BYTES) yield readAt(source, at, CHUNK_BYTES);
}

export function joinBytes(parts: readonly Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const joined = allocate(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

export async function readAll(source: Source): Promise<Uint8Array> {
  if (isRandomAccess(source)) return readAt(source, 0, source.size);
  const parts = [];
  for await (const chunk of source) parts.push(chunk);
  return joinBytes(parts);
}
