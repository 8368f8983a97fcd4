// A segment's codes lie in pieces, as the scan reads them. Piece p has pieceRows[p] rows, and starts at pieceStarts[p],
// where `store` starts at `storeStart`. Its rows come in blocks of 64, and then a block of the rest. A block is
// (columns, its rows), so that one byte of 64 codes fills a cache line. After the blocks come the rows' ordinals, of
// `ordinalBits` each, lowest bit first. The store goes on for at least PIECE_SLACK bytes after any piece.
import { COLUMN_ROWS } from "../../limits.ts";
import type { Args } from "../declarations.ts";
import { idOf } from "./ids.ts";

export const pieceBytes = (rows: number, columns: number, ordinalBits: number): number =>
  rows * columns + Math.ceil((rows * ordinalBits) / 8);

type Pieces = Pick<
  Args<"packPieces">,
  "store" | "storeStart" | "pieceStarts" | "pieceRows" | "columns" | "ordinalBits"
>;

/** Where a row's bytes lie in the store, and where the bits of its ordinal do. */
function placesOf({ storeStart, pieceStarts, pieceRows, columns, ordinalBits }: Pieces, piece: number, row: number) {
  const start = pieceStarts[piece] - storeStart;
  const first = row - (row % COLUMN_ROWS);
  const stride = Math.min(COLUMN_ROWS, pieceRows[piece] - first);
  return {
    byteAt: (m: number): number => start + first * columns + m * stride + row - first,
    firstBit: 8 * (start + pieceRows[piece] * columns) + row * ordinalBits,
  };
}

export function readRow(pieces: Pieces, piece: number, row: number): { code: Uint8Array; ordinal: number } {
  const { store, columns, ordinalBits } = pieces;
  const { byteAt, firstBit } = placesOf(pieces, piece, row);
  let ordinal = 0;
  for (let bit = firstBit + ordinalBits - 1; bit >= firstBit; bit--) {
    ordinal = 2 * ordinal + ((store[Math.floor(bit / 8)] >> (bit % 8)) & 1);
  }
  return { code: new Uint8Array(columns).map((_, m) => store[byteAt(m)]), ordinal };
}

/** Fills the pieces, which must be zeros, one after another with those rows of `codes` and `ordinals` that `order` names. */
export function packPieces(args: Args<"packPieces">): void {
  const { store, pieceRows, columns, ordinalBits, codes, ordinals, order } = args;
  for (let piece = 0, at = 0; piece < pieceRows.length; piece++) {
    for (let row = 0; row < pieceRows[piece]; row++, at++) {
      const { byteAt, firstBit } = placesOf(args, piece, row);
      for (let m = 0; m < columns; m++) store[byteAt(m)] = codes[order[at] * columns + m];
      for (let bit = firstBit, left = ordinals[order[at]]; bit < firstBit + ordinalBits; bit++) {
        store[Math.floor(bit / 8)] |= (left % 2) << (bit % 8);
        left = Math.floor(left / 2);
      }
    }
  }
}

/** The rows of all the pieces, one after another: `codes` (rows, columns), their ordinals, and the ids of those. */
export function unpackPieces(args: Args<"unpackPieces">): void {
  const { ids, ordinals, codes, pieceRows, columns } = args;
  for (let piece = 0, at = 0; piece < pieceRows.length; piece++) {
    for (let row = 0; row < pieceRows[piece]; row++, at++) {
      const { code, ordinal } = readRow(args, piece, row);
      codes.set(code, at * columns);
      ordinals[at] = ordinal;
      ids[at] = idOf(args, ordinal);
    }
  }
}
