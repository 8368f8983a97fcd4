// A model fits the rows that it was trained on better than any query. So some rows are never trained on, and they stand
// in for queries. A row's values decide which, since its number changes at a compaction.
import { crc32 } from "node:zlib";
import { bytesOf } from "../bytes.ts";
import { type Matrix, sliceRows, zeros } from "../matrix.ts";
import { createRandom, permutation } from "../random.ts";
import { type Contents, type Rows, vectorsOf } from "./contents.ts";

const ONE_TRIAL_ROW_IN = 8;
const ROWS_AT_ONCE = 1024;

export type Use = "training" | "trial" | "any";

const useOf = (vector: Float32Array): Use => (crc32(bytesOf(vector)) % ONE_TRIAL_ROW_IN ? "training" : "trial");

/** At most `most` of the rows, drawn at random and in no order. If fewer than `least` are for this use, any will do. */
export function drawRows(
  contents: Contents,
  rows: Rows,
  use: Use,
  most: number,
  least = 0,
): { rows: Rows; vectors: Matrix } {
  const { dim } = contents.originals;
  const order = permutation(rows.length, createRandom(rows.length));
  const drawn = new Int32Array(Math.min(most, rows.length));
  const vectors = zeros(drawn.length, dim);
  let count = 0;
  for (let start = 0; start < order.length && count < drawn.length; start += ROWS_AT_ONCE) {
    const some = order.subarray(start, start + ROWS_AT_ONCE).map((place) => rows[place]);
    const { data } = vectorsOf(contents, some.sort());
    // Fetching needs them in order, and stopping short must not favour the first.
    for (const at of permutation(some.length, createRandom(start))) {
      const vector = data.subarray(at * dim, (at + 1) * dim);
      if (count === drawn.length || (use !== "any" && useOf(vector) !== use)) continue;
      vectors.data.set(vector, count * dim);
      drawn[count++] = some[at];
    }
  }
  if (count < least && use !== "any") return drawRows(contents, rows, "any", most);
  return { rows: drawn.subarray(0, count), vectors: sliceRows(vectors, 0, count) };
}
