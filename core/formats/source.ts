import { allocate } from "../bytes.ts";
import type { Batches } from "../matrix.ts";

/** Bytes that can be read at any place. */
export interface RandomAccess {
  readonly size: number;
  /** Fills `into` from `position`, as far as the data goes, and returns the count. */
  read(into: Uint8Array, position: number): number;
}

/** Bytes that are set aside, to be read again. */
export interface Spool extends RandomAccess {
  append(chunk: Uint8Array): void;
  close(): void;
}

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
  return { size: bytes.length, read };
}

export function readAt(file: RandomAccess, position: number, length: number): Uint8Array {
  const bytes = allocate(Math.max(0, Math.min(length, file.size - position)));
  return bytes.subarray(0, bytes.length && file.read(bytes, position));
}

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
