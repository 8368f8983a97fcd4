// An index as a stream, with a directory at its end. Its sublists lie in the file as the scan reads them, and a search
// reads and checks only those that it probes.

import { bytesOf, type RandomAccess, viewOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { sublistBytes } from "../kernels/plain/sublists.ts";
import { lazy } from "../lazy.ts";
import { MAX_BYTES, MAX_K, MAX_LISTS, MAX_ORDINAL_BITS, SUBLIST_ROWS, SUBLIST_SLACK } from "../limits.ts";
import { type Codec, createCodec, hasNibbles } from "../model/codec.ts";
import { type NamedModel, tailBytes } from "../model/model.ts";
import { type IdTable, idTableOf } from "../segments/id-table.ts";
import { alignedBytes, pack, sublistStart } from "../segments/pack.ts";
import { createWindows, listOffsetsOf, ordinalBitsFor, type Segment } from "../segments/segment.ts";
import { type StoredIndex, storedIndex } from "../segments/stored.ts";
import type { Calibration } from "../types/calibration.ts";
import { inBatches } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import {
  createFrameWriter,
  FIRST_FRAME,
  FRAME_CHECK,
  FRAME_OVERHEAD,
  FRAME_PREFIX,
  frameEnd,
  isStream,
  readFrameAt,
} from "./frames.ts";
import { END_FRAME_BYTES, type IndexFile, misplaced, readEnd } from "./index-parts.ts";
import { openTails, tailPages, tailsEnd, tailsStart } from "./index-tails.ts";
import { decodeModel, packModel } from "./model-file.ts";
import { OLDER_LAYOUTS } from "./older/indexes.ts";
import { inMemory, readAt } from "./source.ts";
import {
  allFinite,
  hashField,
  integerField,
  malformed,
  notStream,
  parseHeader,
  parseRanges,
  rangesText,
  wrongKind,
} from "./stream.ts";

const OPENING = '{"kind":"index"';
/** How much of a file's start `isIndex` needs. */
export const INDEX_SIGNATURE_BYTES = FIRST_FRAME + FRAME_PREFIX + OPENING.length;
/** The directory ends with three uint32: the number of sublists, and the lengths of the id table's two arrays. */
const COUNTS_BYTES = 12;

export const isIndex = (start: Uint8Array): boolean =>
  isStream(start) && Buffer.from(start.subarray(0, INDEX_SIGNATURE_BYTES)).toString("latin1").endsWith(OPENING);

/** Zeros come first in a payload whose contents must be aligned in the file. */
const idsStart = (frame: number): number => 8 * Math.ceil((frame + FRAME_PREFIX) / 8);

/** Without its model, it opens only for one who has that. */
export function* writeIndex(kernels: Kernels, index: Index, withModel = true): Generator<Uint8Array> {
  const { model, centroids, cellLists, probes, candidates, calibration, count, ranges } = index;
  const codec = createCodec(kernels, model);
  const lists = centroids.rows;
  const writer = createFrameWriter(kernels);
  let position = 0;
  function* counted(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
    for (const chunk of chunks) {
      position += chunk.length;
      yield chunk;
    }
  }
  const frame = (type: string, ...fields: ArrayBufferView[]) => counted(writer.frames(type, 1, ...fields));
  const paddingTo = (start: number): Uint8Array => new Uint8Array(start - position - FRAME_PREFIX);
  const { bytes } = model.settings;
  const header = { kind: "index", model: model.hash, bytes, lists, probes, candidates, count };
  yield* counted([writer.begin({ ...header, ranges: rangesText(ranges), calibration })]);
  yield* frame("MODL", withModel ? packModel(model, "model") : new Uint8Array(0));
  const areCells = hasNibbles(model) && !Buffer.compare(bytesOf(centroids.data), bytesOf(model.tensors.cells.data));
  yield* frame("CENT", areCells ? new Uint8Array(0) : centroids.data);
  if (cellLists) yield* frame("CELL", cellLists);

  const table = idTableOf(index.ids());
  const ordinalBits = ordinalBitsFor(count);
  const directory: number[] = [];
  for (let list = 0; list < lists; list++) {
    for (const entries of inBatches(index.read(list), SUBLIST_ROWS)) {
      const { store, sublistStarts, sublistRows, sublistCells } = pack(codec, entries, table, ordinalBits);
      for (const [sublist, rows] of sublistRows.entries()) {
        const packed = store.subarray(
          sublistStarts[sublist],
          sublistStarts[sublist] + sublistBytes(rows, codec.columns, ordinalBits),
        );
        yield* frame("PIEC", paddingTo(sublistStart(position + FRAME_PREFIX, rows)), packed);
        directory.push(list, sublistCells[sublist], rows);
      }
    }
  }
  if (tailBytes(model)) {
    yield* frame("zero", new Uint8Array(tailsStart(position) - position - FRAME_OVERHEAD));
    for (const pages of tailPages(codec, index)) yield* counted(writer.frames("TAIL", ...pages));
  }
  yield* frame("IDS.", paddingTo(idsStart(position)), table.firstIds, table.firstOrdinals);
  const counts = Uint32Array.of(directory.length / 3, table.firstIds.length, table.firstOrdinals.length);
  yield* frame("DIRE", Uint32Array.from(directory), counts);
  yield writer.end(count);
}

/** Checks the directory, and works out from it where each sublist's frame lies. */
function readDirectory({ file, codec, lists, count, start }: IndexFile) {
  const countsAt = file.size - END_FRAME_BYTES - FRAME_CHECK - COUNTS_BYTES;
  if (countsAt < start) throw misplaced();
  const [sublists, idCount, ordinalCount] = new Uint32Array(readAt(file, countsAt, COUNTS_BYTES).buffer);
  const directoryAt = countsAt - 12 * sublists - FRAME_PREFIX;
  const numbers = new Int32Array(readEnd({ file, codec, count, start }, directoryAt).slice().buffer);
  const [sublistLists, sublistCells, sublistRows] = [0, 1, 2].map((field) =>
    new Int32Array(sublists).map((_, sublist) => numbers[3 * sublist + field]),
  );
  const cells = codec.model.tensors.cells?.shape[0] ?? 1;
  const { columns } = codec;
  const ordinalBits = ordinalBitsFor(count);
  const sublistStarts = new Float64Array(sublists);
  const frames = new Float64Array(sublists + 1).fill(start);
  let total = 0;
  sublistRows.forEach((rows, sublist) => {
    const inOrder = sublistLists[sublist] >= (sublistLists[sublist - 1] ?? 0) && sublistLists[sublist] < lists;
    if (!inOrder || rows < 1 || rows > SUBLIST_ROWS || sublistCells[sublist] >>> 0 >= cells) {
      throw malformed("the index's directory does not fit its header");
    }
    sublistStarts[sublist] = sublistStart(frames[sublist] + FRAME_PREFIX, rows);
    frames[sublist + 1] = sublistStarts[sublist] + sublistBytes(rows, columns, ordinalBits) + FRAME_CHECK;
    total += rows;
  });
  const idsAt = tailsEnd(codec.model, count, frames[sublists]);
  if (idsStart(idsAt) + 8 * (idCount + ordinalCount) + FRAME_CHECK !== directoryAt) throw misplaced();
  if (total !== count || ordinalBits > MAX_ORDINAL_BITS) throw malformed("the index's counts disagree");
  const listOffsets = listOffsetsOf(sublistLists, lists);
  const directory = { listOffsets, sublistStarts, sublistRows, sublistCells, sublistLists, columns, ordinalBits };
  return { directory, frames, idsAt, idCount, ordinalCount, directoryAt };
}

function openSublists(opened: IndexFile, memory: number): Segment {
  const { file, codec, count } = opened;
  const { directory, frames, idsAt, idCount, ordinalCount, directoryAt } = readDirectory(opened);

  /** A frame's checks go on from the one before it, so its bytes here start with that. */
  function checked(type: string, frame: number, end: number, store: Uint8Array, storeStart: number): void {
    const bytesAt = (at: number, length: number) => store.subarray(at - storeStart, at - storeStart + length);
    if (readFrameAt(codec.kernels, bytesAt, frame, type).end !== end) throw misplaced();
  }

  function readIdTable(): IdTable {
    const storeStart = 8 * Math.floor((idsAt - FRAME_CHECK) / 8);
    const length = directoryAt - storeStart;
    const viewed = file.view?.(storeStart, length);
    const store = viewed && viewed.byteOffset % 8 === 0 ? viewed : readAt(file, storeStart, length);
    checked("IDS.", idsAt, directoryAt, store, storeStart);
    const all = new BigInt64Array(
      store.buffer,
      store.byteOffset + idsStart(idsAt) - storeStart,
      idCount + ordinalCount,
    );
    const held = ordinalCount ? ordinalCount === idCount + 1 && all[idCount] === 0n && Number(all.at(-1)) : idCount;
    if (held !== count) throw malformed("the index's ids do not fit its count");
    return { firstIds: all.subarray(0, idCount), firstOrdinals: all.subarray(idCount) };
  }

  const windows = createWindows(
    directory,
    {
      extentOf: (sublist) => [frames[sublist] - FRAME_CHECK, frames[sublist + 1] + SUBLIST_SLACK - FRAME_CHECK],
      view: file.view,
      stamp: file.stamp,
      fill(sublist, store, storeStart) {
        const from = frames[sublist] - FRAME_CHECK;
        file.read(store.subarray(from - storeStart, frames[sublist + 1] - storeStart), from);
      },
      check: (sublist, store, storeStart) => checked("PIEC", frames[sublist], frames[sublist + 1], store, storeStart),
    },
    memory,
  );
  const tails = tailBytes(codec.model) ? openTails(opened, directory, frames[frames.length - 1]) : undefined;
  return { count, directory, idTable: lazy(readIdTable), windows, tails };
}

function readCentroids({ model, width }: Codec, payload: Uint8Array, lists: number) {
  const stored = payload.length === 0 && hasNibbles(model) ? model.tensors.cells.data : undefined;
  if ((stored?.byteLength ?? payload.length) !== 4 * lists * width)
    throw malformed("the centroids do not fit the header");
  const data = stored ?? new Float32Array(payload.slice().buffer);
  if (!stored && !allFinite(data)) throw malformed("a centroid holds NaN or infinity");
  return { data, rows: lists, dim: width };
}

function readCellLists({ tensors }: NamedModel, payload: Uint8Array, lists: number): Int32Array {
  const cellLists = new Int32Array(payload.length === 8 * tensors.cells.shape[0] ? payload.slice().buffer : []);
  const fits = (value: number, at: number): boolean =>
    at % 2 ? value > 0 && cellLists[at - 1] + value <= lists : value >= 0;
  if (cellLists.length && cellLists.every(fits)) return cellLists;
  throw malformed("the index's lists do not fit its model's cells");
}

function parseCalibration(stored: unknown): Calibration | undefined {
  if (stored === undefined) return undefined;
  const { count, measuredOn, curves, usual } = Object(stored);
  const isStep = (step: unknown): boolean => {
    const { slack, probes, patience, recall, assured } = Object(step);
    return [slack, probes, patience, recall, assured].every(Number.isFinite) && probes >= 1 && patience >= 1;
  };
  const isCurve = (curve: unknown): boolean => Array.isArray(curve) && curve.every(isStep);
  if (count > 0 && typeof measuredOn === "string" && curves && Object.values(curves).every(isCurve))
    return { count, measuredOn, curves, usual };
  throw malformed("the index's calibration is not one");
}

function modelIn(payload: Uint8Array): NamedModel {
  if (payload.length) return decodeModel(payload);
  throw new DataError("this index is part of a collection, and lacks its model; give the folder to unq-search");
}

export interface Opening {
  /** Bytes for the sublists of a file that cannot be scanned in place. */
  readonly memory?: number;
  /** Of the index's model, if that is at hand. The file's copy is then passed over. */
  readonly codec?: Codec<NamedModel>;
}

/** Checks the model, the centroids and the directory now, and each sublist when it is first read. */
export function openIndex(kernels: Kernels, file: RandomAccess, opening: Opening = {}): StoredIndex {
  const frameAt = (position: number, type: string) => readFrameAt(kernels, readAt.bind(null, file), position, type);
  const start = readAt(file, 0, FIRST_FRAME);
  if (!isStream(start)) throw notStream(start, "index");
  const head = frameAt(FIRST_FRAME, "HEAD");
  const header = parseHeader(head.payload);
  if (header.kind !== "index") throw wrongKind(header.kind, "index");
  const bytes = integerField(header, "bytes", 1, MAX_BYTES);
  const lists = integerField(header, "lists", 1, MAX_LISTS);
  const count = integerField(header, "count", 0, Number.MAX_SAFE_INTEGER);
  const codec = opening.codec ?? createCodec(kernels, modelIn(frameAt(head.end, "MODL").payload));
  const { model } = codec;
  if (model.hash !== hashField(header) || model.settings.bytes !== bytes)
    throw malformed("the index carries another model");
  const centroidFrame = frameAt(frameEnd(readAt(file, head.end, FRAME_PREFIX), head.end), "CENT");
  const cellFrame = hasNibbles(model) ? frameAt(centroidFrame.end, "CELL") : undefined;
  const about = {
    centroids: readCentroids(codec, centroidFrame.payload, lists),
    cellLists: cellFrame && readCellLists(model, cellFrame.payload, lists),
    probes: integerField(header, "probes", 1, lists),
    candidates: header.candidates === undefined ? undefined : integerField(header, "candidates", 1, MAX_K),
    calibration: parseCalibration(header.calibration),
    ranges: parseRanges(header.ranges),
  };
  const version = viewOf(start).getUint32(8, true);
  const open = OLDER_LAYOUTS[version] ?? openSublists;
  return storedIndex(
    codec,
    about,
    open({ file, codec, lists, count, start: (cellFrame ?? centroidFrame).end }, opening.memory ?? 2 ** 27),
  );
}

/** The index as it would be after being written to a file and opened. */
export function indexInMemory(kernels: Kernels, index: Index): StoredIndex {
  const chunks = [...writeIndex(kernels, index)];
  const bytes = alignedBytes(
    kernels,
    chunks.reduce((sum, chunk) => sum + chunk.length, 0),
  );
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return openIndex(kernels, inMemory(bytes));
}
