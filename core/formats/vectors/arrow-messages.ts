// Cuts an Arrow file or stream into short streams, so that little of it is in memory at a time.
import { CompressionType, getCompressionCodec, setCompressionCodec } from "@uwdata/flechette";
import { bytesOf, type RandomAccess, viewOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { type Cursor, MAX_BUFFERED_BYTES, openCursor, partOf } from "../cursor.ts";
import { joinBytes, readAt } from "../source.ts";
import { type Head, RECORD_BATCH, readFooter, readHead, SCHEMA } from "./arrow-heads.ts";
import { AGAIN, type ReadOptions } from "./block.ts";
import { latin1, startsWith } from "./sniff.ts";

const MAGIC = "ARROW1";
const CONTINUATION = -1;
/** A larger file in a pipe is read from front to back if it can be, rather than held for its footer. */
const MOST_HELD_BYTES = 2 ** 27;
/** A bundler that followed this name would fail on its native code, before we could say to leave unq out. */
const LZ4: string = "lz4-napi";

interface Message extends Head {
  readonly bytes: Uint8Array;
}

const truncated = (): DataError => new DataError(`the Arrow data is truncated; ${AGAIN}`);

const framed = (head: Uint8Array, body: Uint8Array): Uint8Array =>
  joinBytes([bytesOf(Int32Array.of(CONTINUATION, head.length)), head, body]);

async function take(cursor: Cursor, count: number): Promise<Uint8Array> {
  if (!(count >= 0 && count <= MAX_BUFFERED_BYTES))
    throw new DataError("a record batch passes the limit of 2 GiB, or is corrupted; write the file in smaller batches");
  const bytes = count ? await cursor.take(count, 1) : new Uint8Array(0);
  if (bytes.length < count) throw truncated();
  return new Uint8Array(bytes);
}

function lacksLz4(): never {
  throw new DataError(
    `is packed with LZ4, and ${LZ4} does not load here; install unq with its optional packages, or save it uncompressed`,
  );
}

/** Most files need no codec, so each is loaded when a message asks for it. */
async function loadCodec(codec: number | undefined): Promise<void> {
  if ((codec !== CompressionType.LZ4_FRAME && codec !== CompressionType.ZSTD) || getCompressionCodec(codec)) return;
  const unpack: (bytes: Uint8Array) => Uint8Array =
    codec === CompressionType.ZSTD
      ? (await import("hyparquet-compressors")).decompressZstd
      : (await import(/* webpackIgnore: true */ LZ4).catch(lacksLz4)).decompressFrameSync;
  // A copy starts its own buffer, as arrays of wide values need.
  const decode = (bytes: Uint8Array): Uint8Array => new Uint8Array(unpack(bytes));
  setCompressionCodec(codec, { decode, encode: (bytes) => bytes });
}

/** Undefined for the end marker. Before version 0.15, a length had no marker in front of it. */
async function readMessage(cursor: Cursor): Promise<Message | undefined> {
  const word = async (): Promise<number> => viewOf(await take(cursor, 4)).getInt32(0, true);
  const first = await word();
  const head = await take(cursor, first === CONTINUATION ? await word() : first);
  if (head.length === 0) return undefined;
  const found = readHead(head);
  await loadCodec(found.codec);
  return { ...found, bytes: framed(head, await take(cursor, found.bodyLength)) };
}

/** From front to back. `onCut` hears if they end without the marker. */
async function* inOrder(cursor: Cursor, onCut: () => void): AsyncGenerator<Message> {
  while ((await cursor.peek(1)).length) {
    const message = await readMessage(cursor);
    if (!message) return;
    yield message;
  }
  onCut();
}

/** A file's footer is all that its writer must get right. */
async function* byFooter(file: RandomAccess): AsyncGenerator<Message> {
  const end = file.size - MAGIC.length - 4;
  const length = viewOf(readAt(file, end, 4)).getInt32(0, true);
  if (!(length > 0 && length <= end)) throw new Error("the footer has no size");
  const { schemaHead, positions } = readFooter(readAt(file, end - length, length));
  yield { ...readHead(schemaHead), bytes: framed(schemaHead, new Uint8Array(0)) };
  for (const position of positions) {
    const isInside = position >= MAGIC.length && position < end;
    const message = isInside && (await readMessage(openCursor(partOf(file, position, end - position))));
    if (!message) throw new Error("the footer names a batch that is not there");
    yield message;
  }
}

async function* fileMessages(cursor: Cursor, { limit }: ReadOptions): AsyncGenerator<Message> {
  const start = await cursor.peek(cursor.size === undefined ? MOST_HELD_BYTES : 12);
  const holdsStream = start.length >= 12 && viewOf(start).getInt32(8, true) === CONTINUATION;
  const file = holdsStream && start.length >= MOST_HELD_BYTES ? undefined : await cursor.whole();
  const ending = file && file.size > 3 * MAGIC.length && readAt(file, file.size - MAGIC.length, MAGIC.length);
  if (file && ending && latin1(ending, MAGIC.length) === MAGIC) return yield* byFooter(file);
  // With a limit, a file may have been cropped on purpose.
  if (!holdsStream || (file && (limit ?? Infinity) === Infinity)) throw truncated();
  const rest = file ? openCursor(file) : cursor;
  await rest.skip(8);
  yield* inOrder(rest, () => {
    throw truncated();
  });
  await rest.skip(Infinity);
}

async function* streamMessages(cursor: Cursor, { note }: ReadOptions): AsyncGenerator<Message> {
  yield* inOrder(cursor, () =>
    note?.("the Arrow stream ends without its marker, so it may have been cut; check the count"),
  );
  if (await cursor.skip(Infinity))
    throw new DataError("more data follows the end of the Arrow stream; give joined files one by one");
}

/**
 * Each group of messages is a stream of its own: the schema, the dictionaries, and some record batches. It has enough of
 * those to outweigh the dictionaries that it repeats, so the work stays in proportion to the input.
 */
export async function* arrowGroups(cursor: Cursor, options: ReadOptions): AsyncGenerator<Uint8Array[]> {
  const messages = ((await startsWith(cursor, MAGIC)) ? fileMessages : streamMessages)(cursor, options);
  /** The schema under -1, and each dictionary with its deltas, which may as well come before all batches. */
  const standing = new Map<number, Uint8Array[]>();
  let group: Uint8Array[][] = [];
  let debt = 0;
  for await (const { kind, dictionary, bytes } of messages) {
    if (standing.size === 0 && kind !== SCHEMA) throw new Error("the schema is missing");
    const own = [bytes];
    const base = dictionary?.isDelta ? standing.get(dictionary.id) : undefined;
    if (base) base.push(bytes);
    else group.push(own);
    if (kind !== RECORD_BATCH && !base) standing.set(dictionary?.id ?? -1, own);
    debt -= bytes.length;
    if (kind !== RECORD_BATCH || debt > 0) continue;
    yield group.flat();
    group = [...standing.values()];
    const dictionaries = group.slice(1).flat();
    debt = dictionaries.reduce((sum, { length }) => sum + length, 0);
  }
  if (group.length) yield group.flat();
}
