// From codes to the sublists of a segment, and back.
import { bytesOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import type { IdSet } from "../id-set.ts";
import { numberAt, wordsOf } from "../ids.ts";
import { alignedFloats, groupIds } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { sublistBytes } from "../kernels/plain/sublists.ts";
import { COLUMN_ROWS, MAX_CELLS, SUBLIST_ROWS, SUBLIST_SLACK } from "../limits.ts";
import { sliceColumns, takeRows } from "../matrix.ts";
import { type Codec, hasNibbles, hasTrailer } from "../model/codec.ts";
import { headBytes, tailBytes } from "../model/model.ts";
import { cellsOfCodes, setTrailer } from "../model/nibbles.ts";
import type { Entries } from "../types/codes.ts";
import { type IdTable, idTableOf, ordinalsOf } from "./id-table.ts";
import { listOffsetsOf, ordinalBitsFor, type Segment, type Sublists, sliceSublists, type Window } from "./segment.ts";
import { tailsInMemory } from "./tails.ts";

/** Zeros that start on a cache line. */
export const alignedBytes = (kernels: Kernels, length: number): Uint8Array =>
  bytesOf(alignedFloats(kernels, Math.ceil(length / 4))).subarray(0, length);

/** Where a sublist starts, given the first place that is free. Whole blocks are read fastest from whole cache lines. */
export const sublistStart = (free: number, rows: number): number =>
  rows < COLUMN_ROWS ? free : COLUMN_ROWS * Math.ceil(free / COLUMN_ROWS);

/** The rows in order of list, cell and id, cut into sublists. */
function arrange({ kernels, model }: Codec, { ids, codes }: Entries, lists?: Int32Array) {
  const byId = groupIds(kernels, ids).order;
  const cells = hasNibbles(model) ? cellsOfCodes(model, codes) : undefined;
  const keys = new BigInt64Array(ids.length);
  const words = wordsOf(keys);
  // The last list and the last cell fill the low word exactly.
  for (let at = 0; at < byId.length; at++)
    words[2 * at] = (lists?.[byId[at]] ?? 0) * MAX_CELLS + (cells?.[byId[at]] ?? 0);
  const { order, starts, distinct, groups } = groupIds(kernels, keys);
  for (let at = 0; at < order.length; at++) order[at] = byId[order[at]];
  const sublistKeys: number[] = [];
  const rows: number[] = [];
  const distinctWords = wordsOf(distinct);
  for (let group = 0; group < groups; group++) {
    for (let first = starts[group]; first < starts[group + 1]; first += SUBLIST_ROWS) {
      sublistKeys.push(numberAt(distinctWords, group));
      rows.push(Math.min(SUBLIST_ROWS, starts[group + 1] - first));
    }
  }
  return {
    order,
    sublistRows: Int32Array.from(rows),
    sublistLists: Int32Array.from(sublistKeys.map((key) => key / MAX_CELLS)),
    sublistCells: Int32Array.from(sublistKeys.map((key) => key % MAX_CELLS)),
  };
}

/** The entries' tails, end to end, in the order that `pack` gives their heads. */
export const tailsInOrder = (
  codec: Codec,
  entries: Entries,
  order: Int32Array = arrange(codec, entries).order,
): Uint8Array => takeRows(sliceColumns(entries.codes, headBytes(codec.model)), order).data;

export interface Packed extends Sublists {
  readonly store: Uint8Array;
  /** The entries, in the order of their rows. */
  readonly order: Int32Array;
}

/** Some or all of the entries of a segment that has these ids. `lists` gives each one's list, which is otherwise 0. */
export function pack(codec: Codec, entries: Entries, table: IdTable, ordinalBits: number, lists?: Int32Array): Packed {
  const { kernels, columns } = codec;
  const { order, ...sublists } = arrange(codec, entries, lists);
  const sublistStarts = new Float64Array(sublists.sublistRows.length);
  let free = 0;
  sublists.sublistRows.forEach((rows, sublist) => {
    sublistStarts[sublist] = sublistStart(free, rows);
    free = sublistStarts[sublist] + sublistBytes(rows, columns, ordinalBits);
  });
  const store = alignedBytes(kernels, free + SUBLIST_SLACK);
  const ordinals = ordinalsOf(kernels, table, entries.ids);
  if (ordinals.includes(-1)) throw new DataError("a list holds an id that its index does not; make the index again");
  const codes = codec.scannable(entries.codes).data;
  kernels.packSublists({
    store,
    storeStart: 0,
    sublistStarts,
    ...sublists,
    columns,
    ordinalBits,
    codes,
    ordinals,
    order,
  });
  return { store, order, sublistStarts, ...sublists };
}

/** A segment in memory. `ids` is the set of the entries' ids. Without `assigned`, it has one list. */
export function packSegment(
  codec: Codec,
  entries: Entries,
  ids: IdSet,
  assigned?: { readonly lists: number; readonly assignments: Int32Array },
): Segment {
  const count = entries.ids.length;
  const table = idTableOf(ids);
  const ordinalBits = ordinalBitsFor(count);
  const { store, order, ...sublists } = pack(codec, entries, table, ordinalBits, assigned?.assignments);
  const listOffsets = listOffsetsOf(sublists.sublistLists, assigned?.lists ?? 1);
  const directory = { ...sublists, listOffsets, columns: codec.columns, ordinalBits };
  const windows = [{ ...directory, store, storeStart: 0, firstSublist: 0 }];
  const tails = tailBytes(codec.model)
    ? tailsInMemory(codec, directory, tailsInOrder(codec, entries, order))
    : undefined;
  return { count, directory, idTable: () => table, windows: () => windows, tails };
}

export interface Unpacked extends Entries {
  readonly ordinals: Float64Array;
}

/** The window's sublists [first, end), counted within it, with their codes as a stream holds them. */
export function unpack(
  { kernels, model }: Codec,
  segment: Segment,
  window: Window,
  first: number,
  end: number,
): Unpacked {
  const sublists = sliceSublists(window, first, end);
  const rows = sublists.sublistRows.reduce((sum, own) => sum + own, 0);
  const { columns } = window;
  const { bytes } = model.settings;
  const head = headBytes(model);
  const out = { ids: new BigInt64Array(rows), ordinals: new Float64Array(rows), codes: new Uint8Array(rows * columns) };
  kernels.unpackSublists({ ...out, ...window, ...sublists, ...segment.idTable() });
  if (out.ids.includes(-1n)) throw new DataError("a list holds an id that its index does not; make the index again");
  const data = bytes === columns ? out.codes : new Uint8Array(rows * bytes);
  for (let row = 0; row < rows && bytes !== columns; row++) {
    for (let m = 0; m < head; m++) data[row * bytes + m] = out.codes[row * columns + m];
  }
  for (let sublist = 0, at = head; sublist < end - first && hasTrailer(model); sublist++) {
    for (let row = 0; row < sublists.sublistRows[sublist]; row++, at += bytes)
      setTrailer(data, at, sublists.sublistCells[sublist], data[at - 2] & 15);
  }
  const { tails } = segment;
  if (tails) {
    const places = new Int32Array(rows).map((_, row) => row);
    const firstRow = tails.firstRows[window.firstSublist + first];
    tails.read(
      data,
      places,
      Float64Array.from(places, (row) => firstRow + row),
    );
  }
  return { ...out, codes: { data, rows, dim: bytes } };
}
