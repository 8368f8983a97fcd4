import { type IdSet, sizeOfSet } from "../id-set.ts";
import { wordsOf } from "../ids.ts";
import { type Codes, concatRows, sliceRows } from "../matrix.ts";

/** Codes whose ids count up from `firstId`. */
export interface CodeRun {
  readonly firstId: bigint;
  readonly codes: Codes;
}

/** Codes, each with its id. */
export interface Entries {
  readonly ids: BigInt64Array;
  readonly codes: Codes;
}

export function entriesOfRun({ firstId, codes }: CodeRun): Entries {
  const ids = new BigInt64Array(codes.rows);
  const words = wordsOf(ids);
  const low = Number(firstId % 2n ** 32n);
  const high = Number(firstId >> 32n);
  for (let row = 0; row < codes.rows; row++) {
    words[2 * row] = low + row;
    words[2 * row + 1] = high + Math.floor((low + row) / 2 ** 32);
  }
  return { ids, codes };
}

/** A copy of the codes with these ids, which the run must all have. */
export function selectRun({ firstId, codes }: CodeRun, set: IdSet): Entries {
  const rows = sizeOfSet(set);
  const bytes = codes.dim;
  const selected = { ids: new BigInt64Array(rows), codes: { data: new Uint8Array(rows * bytes), rows, dim: bytes } };
  for (let at = 0, row = 0; at < set.length; at += 2) {
    const range = sliceRows(codes, Number(set[at] - firstId), Number(set[at + 1] - firstId) + 1);
    selected.codes.data.set(range.data, row * bytes);
    for (let id = set[at]; id <= set[at + 1]; id++) selected.ids[row++] = id;
  }
  return selected;
}

/** A copy of the listed rows. */
export function takeEntries({ ids, codes }: Entries, rows: Int32Array): Entries {
  const bytes = codes.dim;
  const taken = {
    ids: new BigInt64Array(rows.length),
    codes: { data: new Uint8Array(rows.length * bytes), rows: rows.length, dim: bytes },
  };
  const from = wordsOf(ids);
  const to = wordsOf(taken.ids);
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    to[2 * i] = from[2 * row];
    to[2 * i + 1] = from[2 * row + 1];
    for (let m = 0; m < bytes; m++) taken.codes.data[i * bytes + m] = codes.data[row * bytes + m];
  }
  return taken;
}

/** Rows [start, end), as views. */
export const sliceEntries = ({ ids, codes }: Entries, start: number, end: number): Entries => ({
  ids: ids.subarray(start, end),
  codes: sliceRows(codes, start, end),
});

/** Joins one or more. */
export function concatEntries(parts: readonly Entries[]): Entries {
  if (parts.length === 1) return parts[0];
  const codes = concatRows(parts.map((part) => part.codes));
  const ids = new BigInt64Array(codes.rows);
  let at = 0;
  for (const part of parts) {
    ids.set(part.ids, at);
    at += part.ids.length;
  }
  return { ids, codes };
}

/** The same entries, in batches of exactly `rows` and then one of the rest. */
export function* inBatches(parts: Iterable<Entries>, rows: number): Generator<Entries> {
  let held: Entries[] = [];
  let count = 0;
  for (const part of parts) {
    for (let start = 0; start < part.ids.length; ) {
      const some = sliceEntries(part, start, start + rows - count);
      held.push(some);
      start += some.ids.length;
      count = (count + some.ids.length) % rows;
      if (count > 0) continue;
      yield concatEntries(held);
      held = [];
    }
  }
  if (count > 0) yield concatEntries(held);
}
