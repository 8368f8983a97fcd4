// A collection's original vectors: a file of rows that only grows. The catalogue has a CRC-32 of each, without its gap.
import * as fs from "node:fs";
import { allocate, bytesOf, reusable, uint32At } from "../../core/bytes.ts";
import { hasRow, noRows, withRoom } from "../../core/collection/row-set.ts";
import { formOf, type State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import { runsOf } from "../../core/formats/vectors/originals.ts";
import { numberAt, wordsOf } from "../../core/ids.ts";
import { ELEMENTS } from "../../core/kernels/declarations.ts";
import type { Matrix } from "../../core/matrix.ts";
import type { Originals, RowsInPlace } from "../../core/types/originals.ts";
import { writeAt } from "../io/durable.ts";
import { blamed, blameNow } from "../io/failure.ts";
import { currentKernels } from "../io/kernels.ts";
import { viewsOf } from "../io/mapping.ts";
import { BLOCK_ROWS } from "./catalogue.ts";
import type { Folder } from "./folder.ts";

/** A view reaches past the file's end, so that it and its pages stay while the file grows. */
const VIEW_BYTES = 2 ** 30;

/** A row takes `stride` bytes: a gap, and then `size` bytes. */
interface Layout {
  readonly gap: number;
  readonly size: number;
  readonly stride: number;
}

function layoutOf(state: State, dim = state.dim ?? 0): Layout {
  const { gap, size } = formOf(state);
  return { gap, size: size(dim), stride: gap + size(dim) };
}

const cutShort = (): DataError =>
  new DataError("has lost some of its rows, so it is damaged; restore the folder from a backup");

/** Of the rows at these places in `store`, or of all. */
function checksumsIn(store: Uint8Array, { gap, size, stride }: Layout, places?: Int32Array): Int32Array {
  const rows = places ?? new Int32Array(store.length / stride).map((_, row) => row);
  const sums = new Int32Array(rows.length);
  currentKernels().rowChecksums({ sums, store, rows, gap, size });
  return sums;
}

/** The rows as the file holds them. The first is number `first` in messages. */
export function packRows(state: State, vectors: Matrix, first: number): { bytes: Uint8Array; checksums: Int32Array } {
  const bytes = formOf(state).pack(vectors, first);
  return { bytes, checksums: checksumsIn(bytes, layoutOf(state, vectors.dim)) };
}

/** The length of the rows that the state names. It refuses a file that is shorter. */
export const committedBytes = (folder: Folder, state: State): number =>
  blameNow(folder.nameOf(state.vectors), () => {
    const bytes = state.end * layoutOf(state).stride;
    if (fs.statSync(folder.pathOf(state.vectors)).size < bytes) throw cutShort();
    return bytes;
  });

export interface Appender {
  /** `first` is the number that the first of these rows gets. */
  append(first: number, rows: Matrix): void;
  flush(): void;
  close(): void;
}

/** Only within a write. It writes over any tail that a failed write left, and that could not be cut off. */
export function openAppender(folder: Folder, state: State): Appender {
  const { vectors } = state;
  const named = <Result>(work: () => Result): Result => blameNow(folder.nameOf(vectors), work);
  const fd = named(() => fs.openSync(folder.pathOf(vectors), "r+"));
  return {
    append(first, rows) {
      const { bytes, checksums } = packRows(state, rows, first - state.end);
      named(() => writeAt(fd, bytes, first * layoutOf(state, rows.dim).stride));
      folder.catalogue.saveChecksums(first, checksums);
    },
    flush: () => named(() => fs.fdatasyncSync(fd)),
    close: () => fs.closeSync(fd),
  };
}

function readRows(fd: number, { stride }: Layout, first: number, count: number): Uint8Array {
  const bytes = allocate(count * stride);
  if (fs.readSync(fd, bytes, 0, bytes.length, first * stride) < bytes.length) throw cutShort();
  return bytes;
}

/** The checksums that the rows have now, a block at a time. A row with a broken header gets one that is wrong. */
function* checksumsNow(folder: Folder, fd: number, state: State): Generator<[number, Int32Array]> {
  const { vectors, end, dim = 0 } = state;
  const layout = layoutOf(state);
  for (let first = 0; first < end; first += BLOCK_ROWS) {
    const count = Math.min(BLOCK_ROWS, end - first);
    const bytes = blameNow(folder.nameOf(vectors), () => readRows(fd, layout, first, count));
    const headerFault = (row: number): number => layout.gap && uint32At(bytes, row * layout.stride) ^ dim;
    yield [first, checksumsIn(bytes, layout).map((sum, row) => sum ^ headerFault(row))];
  }
}

/** Within a write, takes the vectors as they are for the right ones. */
export function checksumAll(folder: Folder, state: State): void {
  const fd = fs.openSync(folder.pathOf(state.vectors), "r");
  try {
    for (const [first, sums] of checksumsNow(folder, fd, state)) folder.catalogue.saveChecksums(first, sums);
  } finally {
    fs.closeSync(fd);
  }
}

export interface VectorFile {
  /** The rows that this state names. Each is held to its checksum when it is first read. */
  at(state: State): Originals;
  /** Reads all those rows, and gives the ones that are not as they were written. */
  damagedRows(state: State): number[];
  close(): void;
}

export function openVectors(folder: Folder, opened: State): VectorFile {
  const { vectors: file, dim = 0 } = opened;
  const name = folder.nameOf(file);
  committedBytes(folder, opened);
  const fd = blameNow(name, () => fs.openSync(folder.pathOf(file), "r"));
  const { element, unpack } = formOf(opened);
  const layout = layoutOf(opened);
  const { gap, stride } = layout;
  const rowsAView = Math.floor(VIEW_BYTES / stride);
  let state = opened;
  const { growingView, stamp, release } = viewsOf(fd, 0, () => state.end * stride);
  /** The catalogue's checksums, each block of which is read when it is first needed. Until then they are 0. */
  let stored = new Int32Array(0);
  const unseenMemory = reusable(Int32Array);
  /** The rows that have been checked. */
  let sound = noRows(0);
  let seen = fs.fstatSync(fd);

  const damaged = (row: number): unknown =>
    blamed(
      name,
      new DataError(
        `row ${row} is damaged, as its checksum shows; verify the collection to learn the keys to add again, or restore a backup`,
      ),
    );

  function storedChecksum(row: number): number {
    const block = Math.floor(row / BLOCK_ROWS);
    if (block * BLOCK_ROWS >= stored.length)
      stored = new Int32Array(Math.ceil((1.25 * state.end) / BLOCK_ROWS) * BLOCK_ROWS);
    if (!stored[row]) stored.set(folder.catalogue.checksums(block).subarray(0, BLOCK_ROWS), block * BLOCK_ROWS);
    return stored[row];
  }

  /** A change that is no append may have touched any row. */
  function noteChanges(): void {
    if (blameNow(name, stamp) === seen.mtimeMs) return;
    const now = fs.fstatSync(fd);
    if (now.size <= seen.size) sound.fill(0);
    seen = now;
  }

  /** Holds to their checksums those of the ids that are in `store`, whose first row is `first`. */
  function check(ids: BigInt64Array, store: Uint8Array, first: number): void {
    const words = wordsOf(ids);
    const end = first + Math.floor(store.length / stride);
    const unseen = unseenMemory(ids.length);
    let count = 0;
    for (let at = 0; at < ids.length && !state.unchecked; at++) {
      const row = numberAt(words, at);
      if (row >= first && row < end && !hasRow(sound, row)) unseen[count++] = row - first;
    }
    if (count === 0) return;
    const sums = checksumsIn(store, layout, unseen.subarray(0, count));
    for (let at = 0; at < count; at++) {
      const row = first + unseen[at];
      if (sums[at] !== storedChecksum(row)) throw damaged(row);
      sound[row >> 5] |= 1 << row;
    }
  }

  function fetch(ids: BigInt64Array, into: Float32Array): Matrix {
    const words = wordsOf(ids);
    noteChanges();
    for (const { start, end, first, count } of runsOf(ids, stride)) {
      const bytes = blameNow(name, () => readRows(fd, layout, first, count));
      check(ids.subarray(start, end), bytes, first);
      for (let at = start; at < end; at++) {
        const place = numberAt(words, at) - first;
        const vector = into.subarray(at * dim, (at + 1) * dim);
        unpack(bytes.subarray(place * stride + gap, (place + 1) * stride), vector);
        if (state.unchecked && !currentKernels().finiteFloats({ bytes: bytesOf(vector) })) throw damaged(first + place);
      }
    }
    return { data: into.subarray(0, ids.length * dim), rows: ids.length, dim };
  }

  /** Once the rows have been read. */
  function checkInPlace(ids: BigInt64Array, parts: readonly RowsInPlace[]): void {
    noteChanges();
    for (const { store, firstId } of parts) check(ids, store, firstId);
  }

  function inPlace(): Originals["inPlace"] {
    const parts: RowsInPlace[] = [];
    for (let firstId = 0; firstId < state.end; firstId += rowsAView) {
      const store = growingView(firstId * stride, rowsAView * stride);
      if (!store) return undefined;
      const rows = Math.min(rowsAView, state.end - firstId);
      parts.push({ store, firstId, rows, gap, element: ELEMENTS.indexOf(element) });
    }
    return { parts, check: (ids) => checkInPlace(ids, parts) };
  }

  return {
    at(next) {
      state = next;
      sound = withRoom(sound, state.end);
      return { name, rows: state.end, dim, vouched: true, fetch, inPlace: inPlace() };
    },

    damagedRows(next) {
      const rows: number[] = [];
      for (const [first, sums] of checksumsNow(folder, fd, next)) {
        const stored = next.unchecked ? sums : folder.catalogue.checksums(first / BLOCK_ROWS);
        for (let at = 0; at < sums.length; at++) if (sums[at] !== stored[at]) rows.push(first + at);
      }
      return rows;
    },

    close() {
      release();
      fs.closeSync(fd);
    },
  };
}
