// A collection's original vectors: an fvecs file that only grows. The catalogue has a CRC-32 of each row's values.
import * as fs from "node:fs";
import { allocate, bytesOf, uint32At } from "../../core/bytes.ts";
import type { State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import { emptyBlock } from "../../core/formats/vectors/block.ts";
import { createFetcher } from "../../core/formats/vectors/originals.ts";
import { withHeaders } from "../../core/formats/vectors/write.ts";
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
/** Each row starts with its dimension. */
const GAP = 4;

const strideOf = (dim = 0): number => GAP + 4 * dim;
const cutShort = (): DataError =>
  new DataError("has lost some of its rows, so it is damaged; restore the folder from a backup");

export const asFvecs = ({ data, rows, dim }: Matrix): Uint8Array => withHeaders(bytesOf(data), rows, dim);

const checksumAt = (bytes: Uint8Array, start: number, dim: number): number =>
  currentKernels().checksum({ bytes: bytes.subarray(start, start + 4 * dim), check: 0 }) | 0;

export function checksumsOf({ data, rows, dim }: Matrix): Int32Array {
  const bytes = bytesOf(data);
  return new Int32Array(rows).map((_, row) => checksumAt(bytes, 4 * dim * row, dim));
}

/** The length of the rows that the state names. It refuses a file that is shorter. */
export const committedBytes = (folder: Folder, { vectors, end, dim }: State): number =>
  blameNow(folder.nameOf(vectors), () => {
    if (fs.statSync(folder.pathOf(vectors)).size < end * strideOf(dim)) throw cutShort();
    return end * strideOf(dim);
  });

export interface Appender {
  /** `first` is the number that the first of these rows gets. */
  append(first: number, rows: Matrix): void;
  flush(): void;
  close(): void;
}

/** Only within a write. It writes over any tail that a failed write left, and that could not be cut off. */
export function openAppender(folder: Folder, { vectors }: State): Appender {
  const named = <Result>(work: () => Result): Result => blameNow(folder.nameOf(vectors), work);
  const fd = named(() => fs.openSync(folder.pathOf(vectors), "r+"));
  return {
    append(first, rows) {
      named(() => writeAt(fd, asFvecs(rows), first * strideOf(rows.dim)));
      folder.catalogue.saveChecksums(first, checksumsOf(rows));
    },
    flush: () => named(() => fs.fdatasyncSync(fd)),
    close: () => fs.closeSync(fd),
  };
}

function readRows(fd: number, dim: number, first: number, count: number): Uint8Array {
  const bytes = allocate(count * strideOf(dim));
  if (fs.readSync(fd, bytes, 0, bytes.length, first * strideOf(dim)) < bytes.length) throw cutShort();
  return bytes;
}

/** The checksums that the rows have now, a block at a time. A row with a broken header gets one that is wrong. */
function* checksumsNow(folder: Folder, fd: number, { vectors, end, dim = 0 }: State): Generator<[number, Int32Array]> {
  for (let first = 0; first < end; first += BLOCK_ROWS) {
    const count = Math.min(BLOCK_ROWS, end - first);
    const bytes = blameNow(folder.nameOf(vectors), () => readRows(fd, dim, first, count));
    const checksumOf = (start: number): number => checksumAt(bytes, start + GAP, dim) ^ uint32At(bytes, start) ^ dim;
    yield [first, new Int32Array(count).map((_, row) => checksumOf(row * strideOf(dim)))];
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
  const stride = strideOf(dim);
  const rowsAView = Math.floor(VIEW_BYTES / stride);
  let state = opened;
  const { growingView, stamp, release } = viewsOf(fd, 0, () => state.end * stride);
  const stores: (Uint8Array | undefined)[] = [];
  const blocks: Int32Array[] = [];
  /** A bit for each row that has been checked. */
  let sound = new Int32Array(0);
  let seen = fs.fstatSync(fd);

  const damaged = (row: number): unknown =>
    blamed(
      name,
      new DataError(
        `row ${row} is damaged, as its checksum shows; verify the collection to learn the keys to add again, or restore a backup`,
      ),
    );

  function storedChecksum(row: number): number | undefined {
    const block = Math.floor(row / BLOCK_ROWS);
    if ((blocks[block]?.length ?? 0) <= row % BLOCK_ROWS) blocks[block] = folder.catalogue.checksums(block);
    return blocks[block][row % BLOCK_ROWS];
  }

  /** A change that is no append may have touched any row. */
  function noteChanges(): void {
    if (blameNow(name, stamp) === seen.mtimeMs) return;
    const now = fs.fstatSync(fd);
    if (now.size <= seen.size) sound.fill(0);
    seen = now;
  }

  /** Once the rows have been read. A place is one among the ids. */
  function check(ids: BigInt64Array, checksumOf: (row: number, place: number) => number): void {
    noteChanges();
    const words = wordsOf(ids);
    for (let place = 0; place < ids.length && !state.unchecked; place++) {
      const row = numberAt(words, place);
      if (row < 0 || sound[row >> 5] & (1 << row)) continue;
      if (checksumOf(row, place) !== storedChecksum(row)) throw damaged(row);
      sound[row >> 5] |= 1 << row;
    }
  }

  const layout = emptyBlock({ type: "f32", dim, gap: GAP }, 0);
  const copyRows = createFetcher(currentKernels(), layout, (first, count) => readRows(fd, dim, first, count));

  function fetch(ids: BigInt64Array, into: Float32Array): Matrix {
    try {
      const bytes = bytesOf(blameNow(name, () => copyRows(ids, into)).data);
      check(ids, (_, place) => checksumAt(bytes, 4 * dim * place, dim));
      return { data: into.subarray(0, ids.length * dim), rows: ids.length, dim };
    } catch (error) {
      // Damage may also show as a value that is not finite.
      check(ids, (row) => checksumAt(readRows(fd, dim, row, 1), GAP, dim));
      throw error;
    }
  }

  const checksumInPlace = (row: number): number =>
    checksumAt(stores[Math.floor(row / rowsAView)] as Uint8Array, (row % rowsAView) * stride + GAP, dim);

  function inPlace(): Originals["inPlace"] {
    const parts: RowsInPlace[] = [];
    for (let firstId = 0, place = 0; firstId < state.end; firstId += rowsAView, place++) {
      stores[place] = growingView(firstId * stride, rowsAView * stride);
      const store = stores[place];
      if (!store) return undefined;
      const rows = Math.min(rowsAView, state.end - firstId);
      parts.push({ store, firstId, rows, gap: GAP, element: ELEMENTS.indexOf("f32") });
    }
    return { parts, check: (ids) => check(ids, checksumInPlace) };
  }

  return {
    at(next) {
      state = next;
      if (32 * sound.length < state.end) {
        const old = sound;
        sound = new Int32Array(Math.ceil(state.end / 16));
        sound.set(old);
      }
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
