import { MAX_TABLE_ENTRY } from "../../limits.ts";
import type { Args } from "../declarations.ts";

/**
 * For each table (queryCount, bytes, 256), the k of `codes` (rows, bytes) with the lowest float32 sum of entries, taken
 * in order; ties go to the lower row. Fills `ids` (queryCount, k) with `firstId` (1) + row,
 * `distances` (queryCount, k), and `picked` (queryCount, k, pickedBytes) with the start of each code.
 * Returns 0, or 1 if some entry is NaN or too large, and then the outputs mean nothing.
 */
export function scanTables(args: Args<"scanTables">): number {
  const { ids, distances, picked, pickedBytes, tables, codes, firstId, queryCount, rows, bytes, k } = args;
  if (!tables.subarray(0, queryCount * bytes * 256).every((entry) => Math.abs(entry) <= MAX_TABLE_ENTRY)) return 1;
  const sums = new Float32Array(rows);
  for (let query = 0; query < queryCount && k > 0; query++) {
    sums.fill(0);
    for (let row = 0; row < rows; row++) {
      for (let m = 0; m < bytes; m++) sums[row] += tables[(query * bytes + m) * 256 + codes[row * bytes + m]];
    }
    const cut = sums.toSorted()[k - 1];
    const near: number[] = [];
    for (let row = 0; row < rows; row++) if (sums[row] <= cut) near.push(row);
    near.sort((a, b) => sums[a] - sums[b]);
    near.slice(0, k).forEach((row, rank) => {
      const at = query * k + rank;
      ids[at] = firstId[0] + BigInt(row);
      distances[at] = sums[row];
      picked.set(codes.subarray(row * bytes, row * bytes + pickedBytes), at * pickedBytes);
    });
  }
  return 0;
}

/**
 * Finds those of `codes` (rows, bytes) whose float32 sum of entries in `table` (bytes, 256), and then of `least`, does not
 * exceed the bound. Their rows go in `places` (rows), and they in `kept` (rows, bytes). Returns their count; what follows
 * them in those two means nothing.
 */
export function codesWithin({ places, kept, table, codes, rows, bytes, least, bound }: Args<"codesWithin">): number {
  let count = 0;
  for (let row = 0; row < rows; row++) {
    const code = codes.subarray(row * bytes, (row + 1) * bytes);
    const sum = code.reduce((sofar, byte, m) => Math.fround(sofar + table[m * 256 + byte]), 0);
    if (Math.fround(sum + Math.fround(least)) > bound) continue;
    kept.set(code, count * bytes);
    places[count++] = row;
  }
  return count;
}
