// ADC for a few queries over codes whose norms are implied. A norm costs far more than a look at a code, so it is
// worked out only for the codes that would get in with the least norm there is. The results are those of `shortlist`.
import { allocate } from "../bytes.ts";
import { CODEWORDS, MAX_TABLE_ENTRY } from "../limits.ts";
import { type Matrix, sliceRows } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { CodeRun, Entries } from "../types/codes.ts";
import { mergeLists } from "./merge.ts";
import { blankShortlists, copyShortlist, refuseTables, type Shortlists, shortlist } from "./scan.ts";

/** The bound falls fast at first, so blocks start at the shortlist's length and grow by this factor. */
const GROWTH = 3;
const MOST_ROWS = 1 << 18;

/** No code further than a query's entry in `bounds` is wanted. */
export function loneShortlists(
  { kernels, scannable }: Codec,
  tables: Matrix,
  base: CodeRun | Entries,
  wanted: number,
  bounds?: (query: number) => number,
): Shortlists {
  const { rows, dim: bytes } = base.codes;
  const idAt = (row: number): bigint => ("ids" in base ? base.ids[row] : base.firstId + BigInt(row));
  const places = new Int32Array(allocate(4 * Math.min(rows, MOST_ROWS)).buffer);
  const kept = allocate(places.length * bytes);
  const all = blankShortlists(tables.rows, Math.min(wanted, rows), bytes);
  for (let query = 0; query < tables.rows; query++) {
    const table = sliceRows(tables, query, query + 1);
    if (!table.data.every((entry) => Math.abs(entry) <= MAX_TABLE_ENTRY)) refuseTables();
    const least = Math.min(...table.data.subarray(bytes * CODEWORDS));
    let best = blankShortlists(1, all.k, bytes);
    for (let start = 0, size = all.k; start < rows; start += size, size *= GROWTH) {
      size = Math.min(size, MOST_ROWS, rows - start);
      const bound = Math.min(best.distances[all.k - 1], bounds?.(query) ?? Infinity);
      const codes = base.codes.data.subarray(start * bytes);
      const count = kernels.codesWithin({ places, kept, table: table.data, codes, rows: size, bytes, least, bound });
      const near = scannable({ data: kept.subarray(0, count * bytes), rows: count, dim: bytes });
      const found = shortlist(kernels, table, { codes: near, firstId: 0n }, all.k, bytes);
      const ids = found.ids.map((place) => idAt(start + places[Number(place)]));
      best = mergeLists(best, { ...found, ids }, all.k);
    }
    copyShortlist(best, 0, all, query);
  }
  return all;
}
