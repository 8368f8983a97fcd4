// Indexes of format version 2 hold their codes row by row. Each sublist is repacked when a search first needs it.
//   LIST  uint32 list, uint32 rows, codes uint8[rows, bytes], then the rising ids as LEB128 gaps
//   IDS.  uint64 n, then n such gaps: the first and the last id of each run
//   DIRE  uint64[lists + 2], where each list, IDS. and DIRE start in the file; then uint64[lists], each list's rows
import { viewOf } from "../../bytes.ts";
import { sizeOfSet } from "../../id-set.ts";
import type { Kernels } from "../../kernels/index.ts";
import { sublistBytes } from "../../kernels/plain/sublists.ts";
import { lazy } from "../../lazy.ts";
import { SUBLIST_ROWS, SUBLIST_SLACK } from "../../limits.ts";
import { hasNibbles } from "../../model/codec.ts";
import { idTableOf } from "../../segments/id-table.ts";
import { pack, sublistStart } from "../../segments/pack.ts";
import { createWindows, listOffsetsOf, ordinalBitsFor, type Segment } from "../../segments/segment.ts";
import { FRAME_OVERHEAD, readFrameAt } from "../frames.ts";
import { END_FRAME_BYTES, type IndexFile, misplaced, readEnd } from "../index-parts.ts";
import { readAt } from "../source.ts";
import { malformed } from "../stream.ts";

function unpackIds(kernels: Kernels, packed: Uint8Array, count: number): BigInt64Array {
  const ids = new BigInt64Array(Math.min(count, packed.length));
  if (ids.length < count || !kernels.unpackIds({ ids, packed })) throw malformed("some ids do not unpack");
  return ids;
}

/** Where each list starts in the file, and then the ids; and each list's rows. */
function readDirectory(opened: IndexFile) {
  const { file, codec, lists, count, start } = opened;
  const directoryAt = file.size - END_FRAME_BYTES - FRAME_OVERHEAD - 8 * (2 * lists + 2);
  const numbers = Float64Array.from(new BigUint64Array(readEnd(opened, directoryAt).slice().buffer), Number);
  const positions = numbers.subarray(0, lists + 2);
  const sizes = numbers.subarray(lists + 2);
  if (positions[0] !== start || positions[lists + 1] !== directoryAt) throw misplaced();
  if (sizes.reduce((sum, size) => sum + size, 0) !== count || count > file.size || hasNibbles(codec.model)) {
    throw malformed("the index's counts disagree");
  }
  return { positions, sizes };
}

function openRowLists(opened: IndexFile, memory: number): Segment {
  const { file, codec, lists, count } = opened;
  const { kernels, columns } = codec;
  const { bytes } = codec.model.settings;
  const { positions, sizes } = readDirectory(opened);
  const frameAt = (position: number, type: string) => readFrameAt(kernels, readAt.bind(null, file), position, type);

  // Every frame of a list but its last is full.
  const sublists = [...sizes].flatMap((size, list) =>
    Array.from({ length: Math.ceil(size / SUBLIST_ROWS) }, (_, place) => ({
      list,
      rows: Math.min(SUBLIST_ROWS, size - place * SUBLIST_ROWS),
      /** That of a later sublist is known once the one before has been read. */
      frame: place ? 0 : positions[list],
    })),
  );
  const ordinalBits = ordinalBitsFor(count);
  const sizeOf = (sublist: number): number => sublistBytes(sublists[sublist].rows, columns, ordinalBits);
  const sublistStarts = new Float64Array(sublists.length);
  for (let sublist = 1; sublist < sublists.length; sublist++) {
    sublistStarts[sublist] = sublistStart(sublistStarts[sublist - 1] + sizeOf(sublist - 1), sublists[sublist].rows);
  }

  const idTable = lazy(() => {
    const { payload } = frameAt(positions[lists], "IDS.");
    const length = payload.length < 8 ? 1 : Number(viewOf(payload).getBigUint64(0, true));
    const set = length % 2 ? undefined : unpackIds(kernels, payload.subarray(8), length);
    if (!set || sizeOfSet(set) !== count) throw malformed("the index's ids do not fit its count");
    return idTableOf(set);
  });

  function fill(sublist: number, store: Uint8Array, storeStart: number): void {
    const { list, rows, frame } = sublists[sublist];
    const { payload, end } = frameAt(frame, "LIST");
    const stated = payload.length < 8 + rows * bytes ? [] : [0, 4].map((at) => viewOf(payload).getUint32(at, true));
    if (stated[0] !== list || stated[1] !== rows) throw malformed(`list ${list} does not fit the directory`);
    if (sublists[sublist + 1]?.list === list) sublists[sublist + 1].frame = end;
    const codes = { data: payload.subarray(8, 8 + rows * bytes), rows, dim: bytes };
    const ids = unpackIds(kernels, payload.subarray(8 + rows * bytes), rows);
    const packed = pack(codec, { ids, codes }, idTable(), ordinalBits).store;
    store.set(packed.subarray(0, sizeOf(sublist)), sublistStarts[sublist] - storeStart);
  }

  const sublistLists = Int32Array.from(sublists, ({ list }) => list);
  const directory = {
    listOffsets: listOffsetsOf(sublistLists, lists),
    sublistStarts,
    sublistLists,
    sublistRows: Int32Array.from(sublists, ({ rows }) => rows),
    sublistCells: new Int32Array(sublists.length),
    columns,
    ordinalBits,
  };
  const extentOf = (sublist: number) =>
    [sublistStarts[sublist], sublistStarts[sublist] + sizeOf(sublist) + SUBLIST_SLACK] as const;
  return { count, directory, idTable, windows: createWindows(directory, { extentOf, fill }, memory) };
}

/** By format version, what opens an index whose lists are not laid out as today's are. */
export const OLDER_LAYOUTS: Partial<Record<number, typeof openRowLists>> = { 2: openRowLists };
