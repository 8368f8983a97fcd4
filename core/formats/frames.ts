// The container of every stream; docs/streams.md has the byte layout.
import { allocate, bytesOf, uint32At } from "../bytes.ts";
import { DataError, option, phrase } from "../errors.ts";
import { type Kernels, plainKernels } from "../kernels/index.ts";
import { MAX_HEADER_BYTES } from "../limits.ts";
import type { Batches } from "../matrix.ts";
import { orReencoded } from "./reencoded.ts";
import { FORMAT_VERSION, refuseNewer } from "./version.ts";

export const STREAM_MAGIC = Uint8Array.of(0x89, 0x55, 0x4e, 0x51, 0x0d, 0x0a, 0x1a, 0x0a);
const MAX_FRAME_BYTES = 2 ** 30;
/** The magic and the version come before it. */
export const FIRST_FRAME = 12;
/** A frame's type, its length and their check. */
export const FRAME_PREFIX = 12;
export const FRAME_CHECK = 4;
export const FRAME_OVERHEAD = FRAME_PREFIX + FRAME_CHECK;
/** The payload of the end frame. */
const COUNT = 8;
/** About what a pipe holds. A reader that shares the writer's core wakes for each chunk. */
const BYTES_A_CHUNK = 15 << 16;

/** A type that starts with a capital must be understood; any other may be skipped. */
export interface Frame {
  /** Four ASCII letters. */
  readonly type: string;
  /** Its check has passed. */
  readonly payload: Uint8Array;
}

/** The label of the item that follows, in UTF-8. */
export const LABEL_FRAME = "labl";

/** Whether a file that starts with these bytes (8 are needed) is a stream. */
export const isStream = (start: Uint8Array): boolean => STREAM_MAGIC.every((byte, i) => start[i] === byte);

export interface FrameWriter {
  /** The preamble and the header. */
  begin(header: object): Uint8Array;
  /** `count` frames of one type. Each payload takes an equal share of each of up to four fields, in turn. */
  frames(type: string, count: number, ...fields: ArrayBufferView[]): Generator<Uint8Array>;
  /** The last frame, with the count of items. */
  end(count: number): Uint8Array;
}

/** Each check continues the one before, so what the calls return must be written in their order. */
export function createFrameWriter({ checksum, packFrames } = plainKernels): FrameWriter {
  const preamble = Uint8Array.of(...STREAM_MAGIC, FORMAT_VERSION, 0, 0, 0);
  let check = checksum({ bytes: preamble, check: 0 });
  function* frames(type: string, count: number, ...fields: ArrayBufferView[]): Generator<Uint8Array> {
    const parts = fields.map(bytesOf);
    const length = parts.reduce((sum, part) => sum + part.length / count, 0);
    if (length > MAX_FRAME_BYTES) {
      throw new DataError(
        phrase`a ${type} frame would pass the limit of 1 GiB; use a smaller model, or ${option("noModel")}`,
      );
    }
    const opening = Buffer.alloc(8, type, "latin1");
    opening.writeUInt32LE(count && length, 4);
    const step = Math.ceil(BYTES_A_CHUNK / (length + FRAME_OVERHEAD));
    for (let start = 0; start < count; start += step) {
      const end = Math.min(count, start + step);
      const [first, second, third, fourth] = parts.map((part) =>
        part.subarray(start * (part.length / count), end * (part.length / count)),
      );
      const out = allocate((end - start) * (length + FRAME_OVERHEAD));
      check = packFrames({ frames: out, opening, check, count: end - start, first, second, third, fourth });
      yield out;
    }
  }
  return {
    frames,
    begin: (header) => Buffer.concat([preamble, ...frames("HEAD", 1, Buffer.from(JSON.stringify(header)))]),
    end: (count) => Buffer.concat([...frames("END.", 1, BigUint64Array.of(BigInt(count)))]),
  };
}

export const damaged = (what: string, at: number): DataError =>
  new DataError(`byte ${at}: ${what}, so the stream is damaged; copy or make it again`);

const checkVersion = (preamble: Uint8Array): void => refuseNewer("stream", uint32At(preamble, 8));

/** The checked frame at one place in a file, and where it ends. Its checks go on from the one just before it. */
export function readFrameAt(
  { checksum }: Kernels,
  bytesAt: (position: number, length: number) => Uint8Array,
  position: number,
  type: string,
  refuse = (): DataError => damaged("a frame is cut short or its checksum is wrong", position),
): { payload: Uint8Array; end: number } {
  const before = position === FIRST_FRAME ? FIRST_FRAME : FRAME_CHECK;
  const opening = bytesAt(position - before, before + FRAME_PREFIX);
  if (opening.length < before + FRAME_PREFIX) throw refuse();
  if (position === FIRST_FRAME) checkVersion(opening);
  const prefix = opening.subarray(before);
  const earlier =
    position === FIRST_FRAME ? checksum({ bytes: opening.subarray(0, before), check: 0 }) : uint32At(opening, 0);
  const check = checksum({ bytes: prefix.subarray(0, 8), check: earlier });
  const length = uint32At(prefix, 4);
  if (uint32At(prefix, 8) !== check || length > MAX_FRAME_BYTES) throw refuse();
  const body = bytesAt(position + FRAME_PREFIX, length + FRAME_CHECK);
  const payload = body.subarray(0, length);
  const sound = body.length === length + FRAME_CHECK && uint32At(body, length) === checksum({ bytes: payload, check });
  if (!sound || String.fromCharCode(...prefix.subarray(0, 4)) !== type) throw refuse();
  return { payload, end: position + FRAME_OVERHEAD + length };
}

/** For the frame at `position`, which starts with these bytes. It is unchecked, until the next frame is read there. */
export const frameEnd = (prefix: Uint8Array, position: number): number =>
  position + FRAME_OVERHEAD + (prefix.length < FRAME_PREFIX ? 0 : uint32At(prefix, 4));

/** The error for input that starts with these 12 bytes, which are not a stream's. */
type Foreign = (start: Uint8Array) => DataError;

/** Yields how many bytes it needs next, or a checked frame. `between` hears of each point where input may end. */
function* parse(
  position: () => number,
  between: () => void,
  foreign: Foreign,
  { checksum }: Kernels,
): Generator<number | Frame, never, Uint8Array> {
  for (;;) {
    const start = position();
    const preamble = yield FIRST_FRAME;
    if (!isStream(preamble))
      throw start ? damaged("other data follows the end frame", start) : orReencoded(preamble, foreign(preamble));
    checkVersion(preamble);
    let check = checksum({ bytes: preamble, check: 0 });
    for (let type = ""; type !== "END."; ) {
      const at = position();
      const first = type === "";
      const prefix = yield FRAME_PREFIX;
      check = checksum({ bytes: prefix.subarray(0, 8), check });
      if (uint32At(prefix, 8) !== check) throw damaged("a frame's checksum is wrong", at);
      type = String.fromCharCode(prefix[0], prefix[1], prefix[2], prefix[3]);
      const length = uint32At(prefix, 4);
      if (first !== (type === "HEAD")) throw damaged("the header is out of place", at);
      if (length > (first ? MAX_HEADER_BYTES : MAX_FRAME_BYTES) || (type === "END." && length !== COUNT)) {
        throw damaged(`a frame claims ${length} bytes, which is past the limit`, at);
      }
      const body = yield length + FRAME_CHECK;
      const payload = body.subarray(0, length);
      check = checksum({ bytes: payload, check });
      if (uint32At(body, length) !== check) throw damaged("a frame's checksum is wrong", at);
      if (/^[A-Z]/.test(type) || type === LABEL_FRAME) yield { type, payload };
    }
    between();
  }
}

/**
 * The checked frames of one stream or of several in a row, each from HEAD to END., without those that may be skipped.
 * They come in groups, as soon as their bytes have arrived.
 */
export async function* readFrames(
  chunks: Batches<Uint8Array>,
  foreign: Foreign = () => new DataError("this is not a stream from unq; check the file"),
  kernels = plainKernels,
): AsyncGenerator<Frame[]> {
  let position = 0;
  let complete = -1;
  const parser = parse(
    () => position,
    () => {
      complete = position;
    },
    foreign,
    kernels,
  );
  let needed = parser.next().value as number;
  let partial: Uint8Array | undefined;
  let filled = 0;
  for await (const chunk of chunks) {
    const frames: Frame[] = [];
    for (let at = 0; at < chunk.length; ) {
      let bytes = chunk.subarray(at, at + needed - filled);
      at += bytes.length;
      if (bytes.length < needed) {
        partial ??= Buffer.allocUnsafeSlow(needed);
        partial.set(bytes, filled);
        filled += bytes.length;
        if (filled < needed) break;
        bytes = partial;
        partial = undefined;
        filled = 0;
      }
      position += needed;
      let step = parser.next(bytes).value;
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
