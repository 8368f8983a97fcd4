// A zip archive of .npy files, with the 64-bit extensions that NumPy uses.
import { crc32 } from "node:zlib";
import type { RandomAccess } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { openCursor, partOf } from "../cursor.ts";
import { inflate } from "../inflate.ts";
import { chunksOf, readAt, type Source } from "../source.ts";
import { pickDataset } from "./arrays.ts";
import { AGAIN, type Block, type ReadOptions } from "./block.ts";
import { readNpy } from "./npy.ts";

const MAX_DIRECTORY_BYTES = 1 << 24;
const STORED = 0;
const DEFLATED = 8;
const OVERFLOWED = 0xffffffff;

interface Member {
  readonly method: number;
  readonly crc: number;
  /** As stored. */
  readonly size: number;
  readonly offset: number;
}

const broken = (): DataError => new DataError(`the zip archive is truncated or corrupted; ${AGAIN}`);

function record(file: RandomAccess, position: number, length: number, signature = ""): Buffer {
  if (position < 0 || position + length > file.size || length > MAX_DIRECTORY_BYTES) throw broken();
  const bytes = Buffer.from(readAt(file, position, length));
  if (bytes.toString("latin1", 0, signature.length) !== signature) throw broken();
  return bytes;
}

const wide = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at));

function readDirectory(file: RandomAccess): Buffer {
  const length = Math.min(file.size, 1 << 17);
  const tail = record(file, file.size - length, length);
  const at = tail.lastIndexOf("PK\x05\x06", undefined, "latin1");
  if (at < 20 || at + 22 > length) throw broken();
  if (tail.toString("latin1", at - 20, at - 16) !== "PK\x06\x07") {
    return record(file, tail.readUInt32LE(at + 16), tail.readUInt32LE(at + 12));
  }
  const end = record(file, wide(tail, at - 12), 56, "PK\x06\x06");
  return record(file, wide(end, 48), wide(end, 40));
}

/** Fields too large for 32 bits stand, in order, in extra field 1. */
function widen(fields: number[], extra: Buffer): number[] {
  let at = 0;
  while (at + 4 <= extra.length && extra.readUInt16LE(at) !== 1) at += 4 + extra.readUInt16LE(at + 2);
  at -= 4;
  return fields.map((field) => {
    if (field !== OVERFLOWED) return field;
    at += 8;
    if (at + 8 > extra.length) throw broken();
    return wide(extra, at);
  });
}

function listMembers(file: RandomAccess): Map<string, Member> {
  const members = new Map<string, Member>();
  for (let rest = readDirectory(file); rest.length; ) {
    if (rest.length < 46 || rest.toString("latin1", 0, 4) !== "PK\x01\x02") throw broken();
    const extra = 46 + rest.readUInt16LE(28);
    const comment = extra + rest.readUInt16LE(30);
    const [, size, offset] = widen(
      [24, 20, 42].map((at) => rest.readUInt32LE(at)),
      rest.subarray(extra, comment),
    );
    const name = rest.toString("utf8", 46, extra);
    if (name.endsWith(".npy"))
      members.set(name.slice(0, -4), { method: rest.readUInt16LE(10), crc: rest.readUInt32LE(16), size, offset });
    rest = rest.subarray(comment + rest.readUInt16LE(32));
  }
  if (!members.size)
    throw new DataError("this zip archive holds no .npy file; unzip it, or export a spreadsheet as CSV");
  return members;
}

async function* checked(chunks: AsyncIterable<Uint8Array>, expected: number): AsyncGenerator<Uint8Array> {
  let crc = 0;
  for await (const chunk of chunks) {
    crc = crc32(chunk, crc);
    yield chunk;
  }
  if (crc !== expected) throw new DataError(`the array's checksum is wrong, so it is corrupted; ${AGAIN}`);
}

async function openMember(file: RandomAccess, { method, crc, size, offset }: Member, whole: boolean): Promise<Source> {
  const local = record(file, offset, 30, "PK\x03\x04");
  const start = offset + 30 + local.readUInt16LE(26) + local.readUInt16LE(28);
  if (start + size > file.size) throw broken();
  const stored = partOf(file, start, size);
  if (method === DEFLATED) return checked(inflate(chunksOf(stored), "zip"), crc);
  if (method !== STORED) throw new DataError(`zip method ${method} is not one that NumPy writes; unzip it first`);
  // A slice seeks instead: its checksum would take reading the whole.
  if (whole) await openCursor(checked(chunksOf(stored), crc)).skip(Infinity);
  return stored;
}

export async function* readNpz(file: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  const members = listMembers(file);
  const member = members.get(pickDataset([...members.keys()], options)) as Member;
  const whole = !options.skip && (options.limit ?? Infinity) === Infinity;
  yield* readNpy(openCursor(await openMember(file, member, whole)), options);
}
