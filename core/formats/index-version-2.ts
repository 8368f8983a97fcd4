// Indexes of format version 2 hold their codes row by row. Each piece is repacked when a search first needs it.
//   LIST  uint32 list, uint32 rows, codes uint8[rows, bytes], then the rising ids as LEB128 gaps
//   IDS.  uint64 n, then n such gaps: the first and the last id of each run
//   DIRE  uint64[lists + 2], where each list, IDS. and DIRE start in the file; then uint64[lists], each list's rows
import { viewOf } from "../bytes.ts";
import { sizeOfSet } from "../id-set.ts";
import type { Kernels } from "../kernels/index.ts";
import { pieceBytes } from "../kernels/plain/pieces.ts";
import { lazy } from "../lazy.ts";
import { PIECE_ROWS, PIECE_SLACK } from "../limits.ts";
import { hasNibbles } from "../model/codec.ts";
import { idTableOf } from "../segments/id-table.ts";
import { pack, pieceStart } from "../segments/pack.ts";
import { createWindows, listPiecesOf, ordinalBitsFor, type Segment } from "../segments/segment.ts";
import { FRAME_OVERHEAD, readFrameAt } from "./frames.ts";
import { END_FRAME_BYTES, type IndexFile, misplaced, readEnd } from "./index-parts.ts";
import { readAt } from "./source.ts";
import { malformed } from "./stream.ts";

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

export function openRowLists(opened: IndexFile, memory: number): Segment {
  const { file, codec, lists, count } = opened;
  const { kernels, columns } = codec;
  const { bytes } = codec.model.settings;
  const { positions, sizes } = readDirectory(opened);
  const frameAt = (position: number, type: string) => readFrameAt(kernels, readAt.bind(null, file), position, type);

  // Every frame of a list but its last is full.
  const pieces = [...sizes].flatMap((size, list) =>
    Array.from({ length: Math.ceil(size / PIECE_ROWS) }, (_, place) => ({
      list,
      rows: Math.min(PIECE_ROWS, size - place * PIECE_ROWS),
      /** That of a later piece is known once the one before has been read. */
      frame: place ? 0 : positions[list],
    })),
  );
  const ordinalBits = ordinalBitsFor(count);
  const sizeOf = (piece: number): number => pieceBytes(pieces[piece].rows, columns, ordinalBits);
  const pieceStarts = new Float64Array(pieces.length);
  for (let piece = 1; piece < pieces.length; piece++) {
    pieceStarts[piece] = pieceStart(pieceStarts[piece - 1] + sizeOf(piece - 1), pieces[piece].rows);
  }

  const idTable = lazy(() => {
    const { payload } = frameAt(positions[lists], "IDS.");
    const length = payload.length < 8 ? 1 : Number(viewOf(payload).getBigUint64(0, true));
    const set = length % 2 ? undefined : unpackIds(kernels, payload.subarray(8), length);
    if (!set || sizeOfSet(set) !== count) throw malformed("the index's ids do not fit its count");
    return idTableOf(set);
  });

  function fill(piece: number, store: Uint8Array, storeStart: number): void {
    const { list, rows, frame } = pieces[piece];
    const { payload, end } = frameAt(frame, "LIST");
    const stated = payload.length < 8 + rows * bytes ? [] : [0, 4].map((at) => viewOf(payload).getUint32(at, true));
    if (stated[0] !== list || stated[1] !== rows) throw malformed(`list ${list} does not fit the directory`);
    if (pieces[piece + 1]?.list === list) pieces[piece + 1].frame = end;
    const codes = { data: payload.subarray(8, 8 + rows * bytes), rows, dim: bytes };
    const ids = unpackIds(kernels, payload.subarray(8 + rows * bytes), rows);
    const packed = pack(codec, { ids, codes }, idTable(), ordinalBits).store;
    store.set(packed.subarray(0, sizeOf(piece)), pieceStarts[piece] - storeStart);
  }

  const pieceLists = Int32Array.from(pieces, ({ list }) => list);
  const directory = {
    listPieces: listPiecesOf(pieceLists, lists),
    pieceStarts,
    pieceRows: Int32Array.from(pieces, ({ rows }) => rows),
    pieceCells: new Int32Array(pieces.length),
    columns,
    ordinalBits,
  };
  const extentOf = (piece: number) => [pieceStarts[piece], pieceStarts[piece] + sizeOf(piece) + PIECE_SLACK] as const;
  return { count, directory, idTable, windows: createWindows(directory, { extentOf, fill }, memory) };
}
