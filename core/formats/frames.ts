// The container of every stream; docs/streams.md has the byte layout.
import { crc32 } from "node:zlib";
import { DataError } from "../errors.ts";
import type { Batches } from "../matrix.ts";

export const STREAM_MAGIC = Uint8Array.of(0x89, 0x55, 0x4e, 0x51, 0x0d, 0x0a, 0x1a, 0x0a);
export const STREAM_VERSION = 1;
export const MAX_FRAME_BYTES = 2 ** 30;
const MAX_HEADER_BYTES = 2 ** 24;
const [PREAMBLE, PREFIX, CHECK, COUNT] = [12, 12, 4, 8];
const FRAME_OVERHEAD = PREFIX + CHECK;

/** A type that starts with a capital must be understood; any other may be skipped. */
export interface Frame {
  readonly type: string;
  readonly payload: Uint8Array;
}

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);
export const viewOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): DataView =>
  new DataView(buffer, byteOffset, byteLength);

/** Whether a file that starts with these bytes (8 are needed) is a stream. */
export const isStream = (start: Uint8Array): boolean => STREAM_MAGIC.every((byte, i) => start[i] === byte);

// zlib forgets the running value when it is given no bytes.
const extend = (check: number, bytes: Uint8Array): number => (bytes.length ? crc32(bytes, check) : check);

export interface FrameWriter {
  /** The preamble and the header. */
  begin(header: object): Uint8Array;
  /** `count` frames of one type in one buffer; `parts` gives the pieces of each payload. */
  frames(type: string, count: number, parts: (index: number) => ArrayBufferView[]): Uint8Array;
  end(count: number): Uint8Array;
}

/** Each check continues the one before, so what the calls return must be written in their order. */
export function createFrameWriter(): FrameWriter {
  const preamble = Uint8Array.of(...STREAM_MAGIC, STREAM_VERSION, 0, 0, 0);
  let check = crc32(preamble);
  const frames: FrameWriter["frames"] = (type, count, parts) => {
    const payloads = Array.from({ length: count }, (_, index) => parts(index));
    const lengths = payloads.map((pieces) => pieces.reduce((sum, piece) => sum + piece.byteLength, 0));
    if (lengths.some((length) => length > MAX_FRAME_BYTES)) {
      throw new DataError(`a ${type} frame would pass the limit of 1 GiB; use a smaller model, or --no-model`);
    }
    const out = Buffer.allocUnsafeSlow(lengths.reduce((sum, length) => sum + length + FRAME_OVERHEAD, 0));
    let at = 0;
    payloads.forEach((pieces, index) => {
      out.write(type, at, 4, "latin1");
      out.writeUInt32LE(lengths[index], at + 4);
      check = extend(check, out.subarray(at, at + 8));
      at = out.writeUInt32LE(check, at + 8);
      for (const piece of pieces) {
        out.set(bytesOf(piece), at);
        at += piece.byteLength;
      }
      check = extend(check, out.subarray(at - lengths[index], at));
      at = out.writeUInt32LE(check, at);
    });
    return out;
  };
  return {
    frames,
    begin: (header) => Buffer.concat([preamble, frames("HEAD", 1, () => [Buffer.from(JSON.stringify(header))])]),
    end: (count) => frames("END.", 1, () => [BigUint64Array.of(BigInt(count))]),
  };
}

/** Yields how many bytes it needs next, or a checked frame. `between` hears of each point where input may end. */
function* parse(position: () => number, between: () => void): Generator<number | Frame, never, Uint8Array> {
  const damaged = (what: string, at: number) =>
    new DataError(`byte ${at}: ${what}, so the stream is damaged; copy or make it again`);
  for (;;) {
    const start = position();
    const preamble = yield PREAMBLE;
    if (!isStream(preamble)) throw damaged(start ? "other data follows the end frame" : "the magic is wrong", start);
    const version = viewOf(preamble).getUint32(8, true);
    if (version > STREAM_VERSION) {
      throw new DataError(`stream format version ${version} is newer than this unq reads; upgrade unq`);
    }
    let check = crc32(preamble);
    for (let type = ""; type !== "END."; ) {
      const [at, first] = [position(), type === ""];
      const prefix = yield PREFIX;
      check = extend(check, prefix.subarray(0, 8));
      if (viewOf(prefix).getUint32(8, true) !== check) throw damaged("a frame's checksum is wrong", at);
      type = String.fromCharCode(prefix[0], prefix[1], prefix[2], prefix[3]);
      const length = viewOf(prefix).getUint32(4, true);
      if (first !== (type === "HEAD")) throw damaged("the header is out of place", at);
      if (length > (first ? MAX_HEADER_BYTES : MAX_FRAME_BYTES) || (type === "END." && length !== COUNT)) {
        throw damaged(`a frame claims ${length} bytes, which is past the limit`, at);
      }
      const body = yield length + CHECK;
      const payload = body.subarray(0, length);
      check = extend(check, payload);
      if (viewOf(body).getUint32(length, true) !== check) throw damaged("a frame's checksum is wrong", at);
      if (/^[A-Z]/.test(type)) yield { type, payload };
    }
    between();
  }
}

/**
 * The checked frames of one stream or of several in a row, each from HEAD to END., without those that may be skipped.
 * They come in groups, as soon as their bytes have arrived.
 */
export async function* readFrames(chunks: Batches<Uint8Array>): AsyncGenerator<Frame[]> {
  let [position, complete] = [0, -1];
  const parser = parse(
    () => position,
    () => {
      complete = position;
    },
  );
  let needed = parser.next().value as number;
  let partial: Uint8Array | undefined;
  let filled = 0;
  for await (const chunk of chunks) {
    const frames: Frame[] = [];
    for (let at = 0; at < chunk.length; ) {
      let piece = chunk.subarray(at, at + needed - filled);
      at += piece.length;
      if (piece.length < needed) {
        partial ??= Buffer.allocUnsafeSlow(needed);
        partial.set(piece, filled);
        filled += piece.length;
        if (filled < needed) break;
        [piece, partial, filled] = [partial, undefined, 0];
      }
      position += needed;
      let step = parser.next(piece).value;
      for (; typeof step !== "number"; step = parser.next().value) frames.push(step);
      needed = step;
    }
    if (frames.length) yield frames;
  }
  const size = position + filled;
  if (size === 0) throw new DataError("the input is empty; the command that writes it probably failed");
  if (size !== complete) {
    throw new DataError(`byte ${size}: the stream is truncated; its producer died or a copy was cut, so make it again`);
  }
}
