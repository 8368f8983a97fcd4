// Codes with tails: model/tail.ts describes them.
import { viewOf } from "../../bytes.ts";
import { NIBBLE_WORDS, TAIL_PAGE } from "../../limits.ts";
import { METRICS } from "../../matrix.ts";
import type { Args } from "../declarations.ts";
import { sumOverPairs } from "./distance.ts";
import { nibbleAt } from "./nibbles.ts";

/**
 * Fills the rows `places` of `codes` (rows, bytes), from `scanBytes` on, with the tails that `rows` names. Tails lie end
 * to end, in pages of TAIL_PAGE bytes with `gap` between them. `store` starts at `firstPage`; what it lacks is passed over.
 * A page that has 0 in `seen` is probably still on the disk.
 */
export function pickTails({ codes, bytes, scanBytes, places, rows, store, firstPage, gap }: Args<"pickTails">): void {
  const size = bytes - scanBytes;
  places.forEach((place, at) => {
    for (let m = 0; m < size; m++) {
      const position = rows[at] * size + m - firstPage * TAIL_PAGE;
      const from = position + gap * Math.floor(position / TAIL_PAGE);
      if (from >= 0 && from < store.length) codes[place * bytes + scanBytes + m] = store[from];
    }
  });
}

/** The float32 sum of the even nibbles' entries, plus that of the odd ones'. */
function sumEntries(tables: Float32Array, query: number, code: Uint8Array): number {
  const sums = new Float32Array(2);
  for (let m = 0; m < 2 * code.length; m++)
    sums[m % 2] += tables[(query * 2 * code.length + m) * NIBBLE_WORDS + nibbleAt(code, 0, m)];
  return Math.fround(sums[0] + sums[1]);
}

/**
 * Fills these `places` of `distances` (queryCount, k) with the distance from each query to what that row of `codes` stands for.
 * That is some origin plus `scale` times a vector on the axes, scaled to `length` unless that is 0.
 *
 * A query has its squared length, and in `offsets` its product with the origin. Its row of `queries` (queryCount, width) and
 * its tables, from `nibbleTables` with codewords times -2, are of unit length unless the metric is l2.
 * `cellSquares` has the squared length that each of `cells` stands for. `gains` (2, 16) are the head's and the tail's.
 */
export function codeDistances(args: Args<"codeDistances">): void {
  const { distances, codes, bytes, scanBytes, places, k, queries, querySquares, offsets } = args;
  const { headTables, tailTables, cells, cellSquares, width, gains, scale, length } = args;
  const metric = METRICS[args.metric];
  for (const place of places) {
    const query = Math.floor(place / k);
    const code = codes.subarray(place * bytes, (place + 1) * bytes);
    const trailer = viewOf(code).getUint16(scanBytes - 2, true);
    const cell = Math.min(trailer >> 4, cellSquares.length - 1);
    const head = gains[trailer & 15] * sumEntries(headTables, query, code.subarray(0, scanBytes - 2));
    const tail =
      gains[NIBBLE_WORDS + (code[bytes - 4] & 15)] * sumEntries(tailTables, query, code.subarray(scanBytes, -4));
    const along = sumOverPairs(queries, query * width, cells, cell * width, width, false) - (head + tail) / 2;
    const stretch = metric === "l2" ? 1 : Math.sqrt(querySquares[query]);
    const unscaled = cellSquares[cell] + scale * scale * viewOf(code).getFloat32(bytes - 4, true);
    const factor = length && unscaled > 0 ? length / Math.sqrt(unscaled) : 1;
    const product = factor * (offsets[query] + stretch * scale * along);
    const square = factor * factor * unscaled;
    if (metric === "ip") distances[place] = 0 - product;
    else if (metric === "l2") distances[place] = Math.max(0, querySquares[query] - 2 * product + square);
    else
      distances[place] =
        querySquares[query] * square > 0 ? Math.max(0, 1 - product / Math.sqrt(querySquares[query] * square)) : 1;
  }
}
