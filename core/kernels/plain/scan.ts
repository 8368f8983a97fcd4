/** Entries past this size could overflow a float32 sum. */
const LARGEST_ENTRY = Math.fround(1e36);

/**
 * For each table (queries, bytes, 256), the k of `codes` (rows, bytes) with the lowest float32 sum of entries, taken
 * in order; ties go to the lower row. Fills `ids` (queries, k, 2) with `firstId` (2) + row as pairs of words,
 * `distances` (queries, k), and `picked` (queries, k, bytes) unless it is empty.
 * Returns 0, or 1 if some entry is NaN or too large, and then the outputs mean nothing.
 */
export function scanTables(
  ids: Int32Array,
  distances: Float64Array,
  picked: Uint8Array,
  tables: Float32Array,
  codes: Uint8Array,
  firstId: Int32Array,
  queries: number,
  rows: number,
  bytes: number,
  k: number,
): number {
  if (!tables.subarray(0, queries * bytes * 256).every((entry) => Math.abs(entry) <= LARGEST_ENTRY)) return 1;
  const sums = new Float32Array(rows);
  for (let query = 0; query < queries && k > 0; query++) {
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
      const low = (firstId[0] >>> 0) + row;
      ids.set([low, firstId[1] + Math.floor(low / 2 ** 32)], 2 * at);
      distances[at] = sums[row];
      if (picked.length) picked.set(codes.subarray(row * bytes, (row + 1) * bytes), at * bytes);
    });
  }
  return 0;
}
