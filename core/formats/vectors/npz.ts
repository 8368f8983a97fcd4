// A zip archive of .npy files.
import { crc32 } from "node:zlib";
import yauzl, { type Entry, type ZipFile } from "yauzl";
import type { RandomAccess } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { openCursor, partOf } from "../cursor.ts";
import { inflate } from "../inflate.ts";
import { chunksOf, type Source } from "../source.ts";
import { pickDataset } from "./arrays.ts";
import { AGAIN, type Block, corrupted, type ReadOptions } from "./block.ts";
import { readNpy } from "./npy.ts";

const STORED = 0;
const DEFLATED = 8;

function openZip(file: RandomAccess): Promise<ZipFile> {
  const reader = new (class extends yauzl.RandomAccessReader {})();
  reader.read = (buffer, offset, length, position, done) => {
    const count = position < file.size ? file.read(buffer.subarray(offset, offset + length), position) : 0;
    queueMicrotask(() => done(count < length ? new Error("it ends early") : null));
  };
  return yauzl.fromRandomAccessReaderPromise(reader, file.size, { autoClose: false });
}

async function* checked(chunks: AsyncIterable<Uint8Array>, expected: number): AsyncGenerator<Uint8Array> {
  let crc = 0;
  for await (const chunk of chunks) {
    crc = crc32(chunk, crc);
    yield chunk;
  }
  if (crc !== expected) throw new DataError(`the array's checksum is wrong, so it is corrupted; ${AGAIN}`);
}

/** A stored array is given as a part of the file, so that its rows can be sought. */
async function openArray(file: RandomAccess, options: ReadOptions): Promise<Source> {
  const zip = await openZip(file);
  const arrays = new Map<string, Entry>();
  for await (const entry of zip.eachEntry())
    if (entry.fileName.endsWith(".npy")) arrays.set(entry.fileName.slice(0, -".npy".length), entry);
  if (!arrays.size)
    throw new DataError("this zip archive holds no .npy file; unzip it, or export a spreadsheet as CSV");
  const entry = arrays.get(pickDataset([...arrays.keys()], options)) as Entry;
  const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
  const stored = partOf(file, fileDataStart, entry.compressedSize);
  const method = entry.compressionMethod;
  if (method === DEFLATED) return checked(inflate(chunksOf(stored), "zip"), entry.crc32);
  if (method !== STORED) throw new DataError(`zip method ${method} is not one that NumPy writes; unzip it first`);
  // A slice goes unchecked, since its checksum would take reading the whole.
  const isWhole = !options.skip && (options.limit ?? Infinity) === Infinity;
  if (isWhole) await openCursor(checked(chunksOf(stored), entry.crc32)).skip(Infinity);
  return stored;
}

export async function* readNpz(file: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  const array = await openArray(file, options).catch((error) => {
    throw corrupted("zip", error);
  });
  yield* readNpy(openCursor(array), options);
}
