// A segment's codes lie in sublists, as the scan reads them. Sublist p has sublistRows[p] rows, and starts at sublistStarts[p],
// where `store` starts at `storeStart`. Its rows come in blocks of 64, and then a block of the rest. A block is
// (columns, its rows), so that one byte of 64 codes fills a cache line. After the blocks come the rows' ordinals, of
// `ordinalBits` each, lowest bit first. The store goes on for at least SUBLIST_SLACK bytes after any sublist.
import { COLUMN_ROWS, SUBLIST_ROWS } from "../../limits.ts";
import type { Args } from "../declarations.ts";
import { idOf } from "./ids.ts";

export const sublistBytes = (rows: number, columns: number, ordinalBits: number): number =>
  rows * columns + Math.ceil((rows * ordinalBits) / 8);

type Sublists = Pick<
  Args<"packSublists">,
  "store" | "storeStart" | "sublistStarts" | "sublistRows" | "columns" | "ordinalBits"
>;

/** Where a row's bytes lie in the store, and where the bits of its ordinal do. */
function placesOf(
  { storeStart, sublistStarts, sublistRows, columns, ordinalBits }: Sublists,
  sublist: number,
  row: number,
) {
  const start = sublistStarts[sublist] - storeStart;
  const first = row - (row % COLUMN_ROWS);
  const stride = Math.min(COLUMN_ROWS, sublistRows[sublist] - first);
  return {
    byteAt: (m: number): number => start + first * columns + m * stride + row - first,
    firstBit: 8 * (start + sublistRows[sublist] * columns) + row * ordinalBits,
  };
}

export function readRow(sublists: Sublists, sublist: number, row: number): { code: Uint8Array; ordinal: number } {
  const { store, columns, ordinalBits } = sublists;
  const { byteAt, firstBit } = placesOf(sublists, sublist, row);
  let ordinal = 0;
  for (let bit = firstBit + ordinalBits - 1; bit >= firstBit; bit--) {
    ordinal = 2 * ordinal + ((store[Math.floor(bit / 8)] >> (bit % 8)) & 1);
  }
  return { code: new Uint8Array(columns).map((_, m) => store[byteAt(m)]), ordinal };
}

/** Fills the sublists, which must be zeros, one after another with those rows of `codes` and `ordinals` that `order` names. */
export function packSublists(args: Args<"packSublists">): void {
  const { store, sublistRows, columns, ordinalBits, codes, ordinals, order } = args;
  for (let sublist = 0, at = 0; sublist < sublistRows.length; sublist++) {
    for (let row = 0; row < sublistRows[sublist]; row++, at++) {
      const { byteAt, firstBit } = placesOf(args, sublist, row);
      for (let m = 0; m < columns; m++) store[byteAt(m)] = codes[order[at] * columns + m];
      for (let bit = firstBit, left = ordinals[order[at]]; bit < firstBit + ordinalBits; bit++) {
        store[Math.floor(bit / 8)] |= (left % 2) << (bit % 8);
        left = Math.floor(left / 2);
      }
    }
  }
}

/** The rows of all the sublists, one after another: `codes` (rows, columns), their ordinals, and the ids of those. */
export function unpackSublists(args: Args<"unpackSublists">): void {
  const { ids, ordinals, codes, sublistRows, columns } = args;
  for (let sublist = 0, at = 0; sublist < sublistRows.length; sublist++) {
    for (let row = 0; row < sublistRows[sublist]; row++, at++) {
      const { code, ordinal } = readRow(args, sublist, row);
      codes.set(code, at * columns);
      ordinals[at] = ordinal;
      ids[at] = idOf(args, ordinal);
    }
  }
}

/**
 * For each of `places` whose entry of `addresses` lies in these sublists, fills the first `scanBytes` of that row of
 * `codes` (rows, bytes). An address is `firstAddress`, plus the sublist times SUBLIST_ROWS, plus the row.
 * With `sublistCells`, they end in a trailer, which gets its cell back in place of its norm.
 */
export function pickHeads(args: Args<"pickHeads">): void {
  const { codes, bytes, scanBytes, places, addresses, firstAddress, sublistRows, sublistCells } = args;
  for (const place of places) {
    const sublist = Math.floor((addresses[place] - firstAddress) / SUBLIST_ROWS);
    if (!(sublist >= 0 && sublist < sublistRows.length)) continue;
    const { code } = readRow(args, sublist, (addresses[place] - firstAddress) % SUBLIST_ROWS);
    if (sublistCells?.length) {
      const cell = sublistCells[sublist];
      code.set([(cell << 4) | (code[scanBytes - 2] & 15), cell >> 4], scanBytes - 2);
    }
    codes.set(code.subarray(0, scanBytes), place * bytes);
  }
}
