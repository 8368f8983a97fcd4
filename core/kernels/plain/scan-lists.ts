import { CODEWORDS, MAX_TABLE_ENTRY, NIBBLE_WORDS, SUBLIST_ROWS } from "../../limits.ts";
import type { Args } from "../declarations.ts";
import { idOf } from "./ids.ts";
import { nibbleAt } from "./nibbles.ts";
import { readRow } from "./sublists.ts";

type Scan = Args<"scanLists">;
type Measure = (code: Uint8Array, cell: number) => number;

/** The float32 sum of a code's entries, taken in order. */
const byteMeasure =
  (table: Float32Array): Measure =>
  (code) =>
    code.reduce((sum, byte, m) => Math.fround(sum + table[m * CODEWORDS + byte]), 0);

/**
 * A code's d2 is its cell's term, less twice the query's product with that cell, plus its gain times the sum of its
 * entries and its norm. That sum is taken in whole units, of which 16 bits hold any. Four tables in a row share a weight,
 * such that their entries, as multiples of it, add up within a byte.
 */
function nibbleMeasure(scan: Required<Scan>, table: Float32Array, query: Float32Array): Measure {
  const { columns, width, cells, cellTerms, gains, normMiddle, normStep } = scan;
  const nibbles = 2 * (columns - 2);
  const reaches = Array<number>(Math.ceil(nibbles / 4)).fill(0);
  for (let m = 0; m < nibbles; m++) {
    reaches[m >> 2] += Math.max(...table.subarray(m * NIBBLE_WORDS, (m + 1) * NIBBLE_WORDS).map(Math.abs));
  }
  const whole = reaches.reduce((sum, reach) => sum + reach, Math.abs(normMiddle) + 2048 * normStep);
  const unit = Math.max(whole / 30000, Math.max(...reaches) / (125 * 126), normStep / 7.9, 1e-30);
  const weights = reaches.map((reach) => Math.floor(reach / unit / 125 + 1));
  const units = table.map((entry, at) => {
    const weight = weights[Math.floor(at / (4 * NIBBLE_WORDS))];
    const halves = Math.trunc(Math.fround(entry * Math.fround(2 / (weight * unit))));
    return weight * ((halves + +(halves > 0)) >> 1);
  });
  const normFactor = Math.floor((4096 * normStep) / unit + 0.5);
  return (code, cell) => {
    const word = ((code[columns - 1] << 24) >> 16) | code[columns - 2];
    let sum = Math.floor(normMiddle / unit + 0.5) + (((word & ~15) * normFactor) >> 16);
    for (let m = 0; m < nibbles; m++) sum += units[m * NIBBLE_WORDS + nibbleAt(code, 0, m)];
    const product = query.reduce((total, value, j) => total + value * cells[cell * width + j], 0);
    return Math.fround(Math.fround(cellTerms[cell] - 2 * product) + unit * (sum * gains[word & 15]));
  };
}

/**
 * Offers the codes in the lists that each query names, in `probed` up to its entry of `probeEnds`, to its shortlist.
 * That is its row of `ids` and `distances` (queryCount, k), nearest first, ties to the lower id, and of `addresses`,
 * which says where each code lies, as `pickHeads` takes that. Empty places have the id -1 and no finite distance.
 *
 * List l has the sublists from listOffsets[l] up to the next entry. The sublists given (see sublists.ts) are those from
 * `firstSublist` on, and others are passed over. So are the codes whose ordinals have their bits set in `mask`.
 *
 * `tables` is (queryCount, columns, 256). With `gains` the codes are linked nibbles instead, as `nibbleNorms` leaves them,
 * and it is (queryCount, nibbles, 16). All the codes of a sublist are then in one of the `cells` (cells, width).
 *
 * Returns 0, or 1 if some entry is NaN or too large, and then the outputs mean nothing.
 */
export function scanLists(scan: Scan): number {
  const {
    ids,
    distances,
    addresses,
    firstAddress,
    queryCount,
    k,
    tables,
    probed,
    probeEnds,
    listOffsets,
    firstSublist,
  } = scan;
  const { sublistRows, sublistCells, columns, mask, queries, width = 0 } = scan;
  const hasNibbles = !!scan.gains?.length;
  const size = hasNibbles ? 2 * (columns - 2) * NIBBLE_WORDS : columns * CODEWORDS;
  if (!tables.subarray(0, queryCount * size).every((entry) => Math.abs(entry) <= MAX_TABLE_ENTRY)) return 1;
  for (let query = 0; query < queryCount; query++) {
    const table = tables.subarray(query * size, (query + 1) * size);
    const measure = hasNibbles
      ? nibbleMeasure(
          scan as Required<Scan>,
          table,
          (queries as Float32Array).subarray(query * width, (query + 1) * width),
        )
      : byteMeasure(table);
    const found = Array.from({ length: k }, (_, rank) => query * k + rank)
      .filter((at) => ids[at] >= 0n)
      .map((at) => ({
        id: ids[at],
        distance: distances[at],
        address: addresses[at],
      }));
    for (const list of probed.subarray(probeEnds[query - 1] ?? 0, probeEnds[query])) {
      const end = Math.min(sublistRows.length, listOffsets[list + 1] - firstSublist);
      for (let sublist = Math.max(0, listOffsets[list] - firstSublist); sublist < end; sublist++) {
        for (let row = 0; row < sublistRows[sublist]; row++) {
          const { code, ordinal } = readRow(scan, sublist, row);
          if (((mask?.[Math.floor(ordinal / 8)] ?? 0) >> (ordinal % 8)) & 1) continue;
          const address = firstAddress + sublist * SUBLIST_ROWS + row;
          found.push({ id: idOf(scan, ordinal), distance: measure(code, sublistCells[sublist]), address });
        }
      }
    }
    found.sort((a, b) => a.distance - b.distance || Number(a.id - b.id));
    found.slice(0, k).forEach(({ id, distance, address }, rank) => {
      ids[query * k + rank] = id;
      distances[query * k + rank] = distance;
      addresses[query * k + rank] = address;
    });
  }
  return 0;
}
