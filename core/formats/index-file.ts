// An index as a stream, with a directory at its end, so that a search reads and checks only the lists that it probes.
import { allocate, type RandomAccess, viewOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { type IdSet, sizeOfSet } from "../id-set.ts";
import type { Kernels } from "../kernels/index.ts";
import { LONGEST_VARINT } from "../kernels/plain/ids.ts";
import { MAX_BYTES, MAX_LISTS } from "../limits.ts";
import { widthOfAxes } from "../model/codec.ts";
import { type Entries, inBatches, takeEntries } from "../types/codes.ts";
import { type Index, PIECE_ROWS } from "../types/index.ts";
import { createFrameWriter, FIRST_FRAME, FRAME_OVERHEAD, isStream, readFrameAt } from "./frames.ts";
import { decodeModel, packModel } from "./model-file.ts";
import {
  allFinite,
  hashField,
  integerField,
  malformed,
  parseHeader,
  parseRanges,
  rangesText,
  wrongKind,
} from "./stream.ts";

/** The format version that brought indexes. */
const VERSION = 2;
const OPENING = '{"kind":"index"';
/** How much of a file's start `isIndex` needs. */
export const INDEX_SIGNATURE_BYTES = FIRST_FRAME + 12 + OPENING.length;

export const isIndex = (start: Uint8Array): boolean =>
  isStream(start) && Buffer.from(start.subarray(0, INDEX_SIGNATURE_BYTES)).toString("latin1").endsWith(OPENING);

function packIds(kernels: Kernels, ids: BigInt64Array): Uint8Array {
  const packed = allocate(LONGEST_VARINT * ids.length);
  return packed.subarray(0, kernels.packIds({ packed, ids }));
}

function unpackIds(kernels: Kernels, packed: Uint8Array, count: number): BigInt64Array {
  const ids = new BigInt64Array(Math.min(count, packed.length));
  if (ids.length < count || !kernels.unpackIds({ ids, packed })) throw malformed("some ids do not unpack");
  return ids;
}

function sortedById(kernels: Kernels, entries: Entries): Entries {
  const { ids } = entries;
  let rows = 1;
  while (rows < ids.length && ids[rows - 1] < ids[rows]) rows++;
  if (rows >= ids.length) return entries;
  const [order, starts] = [new Int32Array(ids.length), new Int32Array(ids.length + 1)];
  kernels.groupIds({ order, starts, distinct: new BigInt64Array(ids.length), ids, rows: ids.length });
  return takeEntries(entries, order);
}

export function* writeIndex(kernels: Kernels, index: Index): Generator<Uint8Array> {
  const { model, centroids, probes, count, ranges } = index;
  const lists = centroids.rows;
  const writer = createFrameWriter(VERSION);
  let position = 0;
  function* counted(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
    for (const chunk of chunks) {
      position += chunk.length;
      yield chunk;
    }
  }
  const frame = (type: string, ...fields: ArrayBufferView[]) => counted(writer.frames(type, 1, ...fields));
  const { bytes } = model.settings;
  yield* counted([
    writer.begin({ kind: "index", model: model.hash, bytes, lists, probes, count, ranges: rangesText(ranges) }),
  ]);
  yield* frame("MODL", packModel(model, "model"));
  yield* frame("CENT", centroids.data);
  const [positions, sizes] = [new BigUint64Array(lists + 2), new BigUint64Array(lists)];
  for (let list = 0; list < lists; list++) {
    positions[list] = BigInt(position);
    for (const piece of inBatches(index.read(list), PIECE_ROWS)) {
      const { ids, codes } = sortedById(kernels, piece);
      sizes[list] += BigInt(ids.length);
      yield* frame("LIST", Uint32Array.of(list, ids.length), codes.data, packIds(kernels, ids));
    }
  }
  positions[lists] = BigInt(position);
  yield* frame("IDS.", BigUint64Array.of(BigInt(index.ids().length)), packIds(kernels, index.ids()));
  positions[lists + 1] = BigInt(position);
  yield* frame("DIRE", positions, sizes);
  yield writer.end(count);
}

const misplaced = (): DataError =>
  new DataError(
    "the index is truncated, or has lost or gained bytes; copy or make it again, and never join indexes with cat",
  );

/** Checks the model, the centroids and the directory now, and each list when it is read. */
export function openIndex(kernels: Kernels, file: RandomAccess): Index {
  const head = readFrameAt(file, FIRST_FRAME, "HEAD");
  const header = parseHeader(head.payload);
  if (header.kind !== "index") throw wrongKind(header.kind, "index");
  const bytes = integerField(header, "bytes", 1, MAX_BYTES);
  const lists = integerField(header, "lists", 1, MAX_LISTS);
  const count = integerField(header, "count", 0, Number.MAX_SAFE_INTEGER);
  const modelFrame = readFrameAt(file, head.end, "MODL");
  const model = decodeModel(modelFrame.payload);
  if (model.hash !== hashField(header) || model.settings.bytes !== bytes)
    throw malformed("the index carries another model");
  const centroidFrame = readFrameAt(file, modelFrame.end, "CENT");
  const dim = widthOfAxes(model);
  if (centroidFrame.payload.length !== 4 * lists * dim) throw malformed("the centroids do not fit the header");
  const centroids = { data: new Float32Array(centroidFrame.payload.slice().buffer), rows: lists, dim };
  if (!allFinite(centroids.data)) throw malformed("a centroid holds NaN or infinity");

  const directoryAt = file.size - 2 * FRAME_OVERHEAD - 8 - 8 * (2 * lists + 2);
  if (directoryAt < centroidFrame.end) throw misplaced();
  const directory = readFrameAt(file, directoryAt, "DIRE", misplaced);
  const end = readFrameAt(file, directory.end, "END.", misplaced);
  if (end.end !== file.size || end.payload.length !== 8) throw misplaced();
  const numbers = Float64Array.from(new BigUint64Array(directory.payload.slice().buffer), Number);
  const [positions, sizes] = [numbers.subarray(0, lists + 2), numbers.subarray(lists + 2)];
  if (positions[0] !== centroidFrame.end || positions[lists + 1] !== directoryAt) throw misplaced();
  const counts = [sizes.reduce((sum, size) => sum + size, 0), Number(viewOf(end.payload).getBigUint64(0, true))];
  if (counts.some((each) => each !== count)) throw malformed("the index's counts disagree");

  function* read(list: number): Generator<Entries> {
    let left = sizes[list];
    for (let position = positions[list]; position < positions[list + 1]; ) {
      const { payload, end } = readFrameAt(file, position, "LIST");
      const [own, rows] = payload.length < 8 ? [] : [0, 4].map((at) => viewOf(payload).getUint32(at, true));
      left -= rows;
      if (own !== list || rows > PIECE_ROWS || left < 0) throw malformed(`list ${list} does not fit the directory`);
      const data = payload.subarray(8, 8 + rows * bytes);
      yield { ids: unpackIds(kernels, payload.subarray(8 + rows * bytes), rows), codes: { data, rows, dim: bytes } };
      position = end;
    }
    if (left) throw malformed(`list ${list} does not fit the directory`);
  }

  function readIds(): IdSet {
    const { payload } = readFrameAt(file, positions[lists], "IDS.");
    const length = payload.length < 8 ? 1 : Number(viewOf(payload).getBigUint64(0, true));
    const set = length % 2 ? undefined : unpackIds(kernels, payload.subarray(8), length);
    if (!set || sizeOfSet(set) !== count) throw malformed("the index's ids do not fit its count");
    return set;
  }

  let set: IdSet | undefined;
  const probes = integerField(header, "probes", 1, lists);
  return {
    model,
    centroids,
    probes,
    count,
    ranges: parseRanges(header.ranges),
    sizes,
    read,
    ids: () => (set ??= readIds()),
  };
}
