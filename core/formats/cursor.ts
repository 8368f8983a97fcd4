import { allocate, type RandomAccess } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { chunksOf, encodingOf, inMemory, isRandomAccess, joinBytes, readAt, type Source } from "./source.ts";

const FILE_PEEK = 1 << 16;
/** The most that is taken into memory from a stream whose format needs random access. */
export const MAX_BUFFERED_BYTES = 2 ** 31;

/** Reads forward through a file or a stream alike. On a stream, no call waits for more bytes than it must have. */
export interface Cursor {
  /** Known for files alone. */
  readonly size: number | undefined;
  /** The bytes passed so far. */
  position(): number;
  /** The bytes ahead: at least `count` unless the data ends first, and more where they are at hand. */
  peek(count: number): Promise<Uint8Array>;
  /** Returns how many there were to skip. */
  skip(count: number): Promise<number>;
  /** From one to `most` whole units, valid until the next call. Less than one unit means that the data has ended. */
  take(unit: number, most: number): Promise<Uint8Array>;
  /** All the bytes ahead, in chunks. */
  rest(): AsyncIterable<Uint8Array>;
  /** All the bytes ahead, for random access. */
  whole(): Promise<RandomAccess>;
}

/** `size` bytes of `file`, from `start`. */
export const partOf = (file: RandomAccess, start: number, size: number): RandomAccess => ({
  size,
  read: (into, at) => (at < size ? file.read(into.subarray(0, size - at), start + at) : 0),
  view: (at, length) => file.view?.(start + at, length),
  stamp: file.stamp,
});

function fileCursor(file: RandomAccess): Cursor {
  let position = 0;
  let buffer = allocate(0);
  return {
    size: file.size,
    position: () => position,
    peek: async (count) => readAt(file, position, Math.max(count, FILE_PEEK)),
    async skip(count) {
      const skipped = Math.min(count, file.size - position);
      position += skipped;
      return skipped;
    },
    async take(unit, most) {
      const wanted = Math.min(unit * most, file.size - position);
      if (buffer.length < wanted) buffer = allocate(wanted);
      const got = file.read(buffer.subarray(0, wanted), position);
      const length = got < unit ? got : got - (got % unit);
      position += length;
      return buffer.subarray(0, length);
    },
    rest: () => chunksOf(file, position),
    whole: async () => partOf(file, position, file.size - position),
  };
}

function streamCursor(chunks: AsyncGenerator<Uint8Array>): Cursor {
  let position = 0;
  let held: Uint8Array = new Uint8Array(0);
  async function peek(count: number): Promise<Uint8Array> {
    if (held.length >= count) return held;
    const parts = held.length ? [held] : [];
    for (let length = held.length; length < count; ) {
      const { done, value } = await chunks.next();
      if (done) break;
      parts.push(value);
      length += value.length;
    }
    held = joinBytes(parts);
    return held;
  }
  function advance(count: number): Uint8Array {
    const taken = held.subarray(0, count);
    held = held.subarray(taken.length);
    position += taken.length;
    return taken;
  }
  return {
    size: undefined,
    position: () => position,
    peek,
    async skip(count) {
      let skipped = 0;
      while (skipped < count && (await peek(1)).length) skipped += advance(count - skipped).length;
      return skipped;
    },
    async take(unit, most) {
      const { length } = await peek(unit);
      return advance(length < unit ? length : unit * Math.min(most, Math.floor(length / unit)));
    },
    async *rest() {
      while ((await peek(1)).length) yield advance(held.length);
    },
    async whole() {
      if ((await peek(MAX_BUFFERED_BYTES + 1)).length <= MAX_BUFFERED_BYTES) return inMemory(advance(held.length));
      throw new DataError(
        "this format is read out of order, so at most 2 GiB can be piped or zipped; unpack it to a file",
      );
    },
  };
}

/**
 * The text ahead as it arrives: UTF-8, or the UTF-16 that a byte-order mark announces. Other bytes become U+FFFD, which
 * sound text may hold too, so `onUnsound` hears of them.
 */
export async function* decodeText(cursor: Cursor, onUnsound?: () => void): AsyncGenerator<string> {
  const encoding = encodingOf(await cursor.peek(1));
  const decoder = new TextDecoder(encoding);
  const strict = onUnsound && new TextDecoder(encoding, { fatal: true });
  for await (const chunk of cursor.rest()) {
    try {
      strict?.decode(chunk, { stream: true });
    } catch {
      onUnsound?.();
    }
    yield decoder.decode(chunk, { stream: true });
  }
  yield decoder.decode();
}

export const openCursor = (source: Source): Cursor =>
  isRandomAccess(source) ? fileCursor(source) : streamCursor(chunksOf(source));
