// Inverted lists in memory. Their codes lie in `columns` (rows / 64, bytes, 64), so that one byte of 64 codes fills a
// cache line. List l has the sizes[l] rows from starts[l] on, which is a multiple of 64.
import { CODEWORDS, COLUMN_ROWS, MAX_TABLE_ENTRY } from "../../limits.ts";
import type { Args } from "../declarations.ts";

const placeOf = (row: number, m: number, bytes: number): number =>
  (Math.floor(row / COLUMN_ROWS) * bytes + m) * COLUMN_ROWS + (row % COLUMN_ROWS);

/** Puts codes (rows, bytes) into the rows of `columns` from `first` on. */
export function toColumns({ columns, first, codes, rows, bytes }: Args<"toColumns">): void {
  for (let row = 0; row < rows; row++) {
    for (let m = 0; m < bytes; m++) columns[placeOf(first + row, m, bytes)] = codes[row * bytes + m];
  }
}

/** probed (queryCount, probes): the lists with the lowest scores (queryCount, lists), in order, ties to the lower. */
export function rankLists({ probed, scores, queryCount, lists, probes }: Args<"rankLists">): void {
  for (let query = 0; query < queryCount; query++) {
    const own = scores.subarray(query * lists);
    probed.set([...Array(lists).keys()].sort((a, b) => own[a] - own[b]).slice(0, probes), query * probes);
  }
}

/**
 * As `scanTables`, on the lists that each query names: probed[probeStarts[query]] up to the next query's start.
 * `rowIds` gives each row's id. Where a query finds fewer than k codes, the rest have the id -1 and no finite distance.
 */
export function scanLists(args: Args<"scanLists">): number {
  const {
    ids,
    distances,
    picked,
    pickedBytes,
    tables,
    columns,
    rowIds,
    starts,
    sizes,
    probed,
    probeStarts,
    queryCount,
    bytes,
    k,
  } = args;
  if (!tables.subarray(0, queryCount * bytes * CODEWORDS).every((entry) => Math.abs(entry) <= MAX_TABLE_ENTRY))
    return 1;
  for (let query = 0; query < queryCount; query++) {
    const found = [...probed.subarray(probeStarts[query], probeStarts[query + 1])]
      .flatMap((list) => Array.from({ length: sizes[list] }, (_, i) => starts[list] + i))
      .map((row) => {
        const code = new Uint8Array(bytes).map((_, m) => columns[placeOf(row, m, bytes)]);
        const entry = (m: number): number => tables[(query * bytes + m) * CODEWORDS + code[m]];
        return { id: rowIds[row], code, distance: code.reduce((sum, _, m) => Math.fround(sum + entry(m)), 0) };
      })
      .sort((a, b) => a.distance - b.distance || Number(a.id - b.id));
    for (let rank = 0, at = query * k; rank < k; rank++, at++) {
      ids[at] = found[rank]?.id ?? -1n;
      distances[at] = found[rank]?.distance ?? Infinity;
      picked.set(found[rank]?.code.subarray(0, pickedBytes) ?? new Uint8Array(pickedBytes), at * pickedBytes);
    }
  }
  return 0;
}
