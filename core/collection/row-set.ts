// A set of rows as a bitmap, in which filters are combined.
import type { Rows } from "./contents.ts";

/** Bit r & 31 of word r >> 5 stands for row r. */
export type RowSet = Uint32Array;

export const noRows = (end: number): RowSet => new Uint32Array(Math.ceil(end / 32));

export const hasRow = (set: RowSet, row: number): boolean => (set[row >> 5] & (1 << row)) !== 0;

/** These change `set`, and give it. The rows may be in any order. */
export function addRows(set: RowSet, rows: Rows): RowSet {
  for (let at = 0; at < rows.length; at++) set[rows[at] >> 5] |= 1 << rows[at];
  return set;
}

export function dropRows(set: RowSet, rows: Rows): RowSet {
  for (let at = 0; at < rows.length; at++) set[rows[at] >> 5] &= ~(1 << rows[at]);
  return set;
}

/** Here `other` must be at least as long. */
export function intersect(set: RowSet, other: RowSet): RowSet {
  for (let word = 0; word < set.length; word++) set[word] &= other[word];
  return set;
}

export function unite(set: RowSet, other: RowSet): RowSet {
  for (let word = 0; word < set.length; word++) set[word] |= other[word];
  return set;
}

export function subtract(set: RowSet, other: RowSet): RowSet {
  for (let word = 0, words = Math.min(set.length, other.length); word < words; word++) set[word] &= ~other[word];
  return set;
}

export function addRange(set: RowSet, start: number, end: number): RowSet {
  let row = start;
  for (; row < end && row & 31; row++) set[row >> 5] |= 1 << row;
  set.fill(~0, row >> 5, end >> 5);
  for (row = Math.max(row, end & ~31); row < end; row++) set[row >> 5] |= 1 << row;
  return set;
}

export const allRows = (end: number): RowSet => addRange(noRows(end), 0, end);

/** The same set, or a copy with room for the rows below `end` and some more. */
export function withRoom(set: RowSet, end: number): RowSet {
  if (32 * set.length >= end) return set;
  const larger = noRows(1.25 * end);
  larger.set(set);
  return larger;
}

function bitsIn(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

export function sizeOf(set: RowSet): number {
  let size = 0;
  for (let word = 0; word < set.length; word++) if (set[word]) size += bitsIn(set[word] | 0);
  return size;
}

/** Its rows from `start` up to `end`, or the first `most` of them. */
export function rowsIn(set: RowSet, start = 0, end = 32 * set.length, most = sizeOf(set)): Rows {
  const rows = new Int32Array(Math.min(most, end - start));
  let found = 0;
  for (let word = start >> 5, last = (end - 1) >> 5; word <= last && found < rows.length; word++) {
    for (let bits = set[word] | 0; bits && found < rows.length; bits &= bits - 1) {
      const row = 32 * word + 31 - Math.clz32(bits & -bits);
      if (row >= start && row < end) rows[found++] = row;
    }
  }
  return rows.subarray(0, found);
}

/** The same, `step` rows at a time. */
export function* pagesOf(set: RowSet, start: number, end: number, step: number): Generator<Rows> {
  for (let rows = rowsIn(set, start, end, step); rows.length; rows = rowsIn(set, rows[rows.length - 1] + 1, end, step))
    yield rows;
}
