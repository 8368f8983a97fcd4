// What it costs in recall to store vectors in fewer bits. The vectors that went in are gone, but each of their values lay
// within half a step of the stored one. So rows that are moved at random within those steps stand in for them.
import { crc32 } from "node:zlib";
import { bytesOf } from "../bytes.ts";
import { idsOfNumbers } from "../ids.ts";
import { type Matrix, sliceRows } from "../matrix.ts";
import { createRandom } from "../random.ts";
import { exactAmong, exactNeighbours } from "../search/exact.ts";
import { LEAST_K } from "../search/plan.ts";
import { type Contents, type Rows, vectorsOf } from "./contents.ts";
import { drawRows } from "./samples.ts";
import type { Form } from "./storage.ts";

const QUERIES = 300;
/** Rounding is taken to bring no row into the ten nearest from beyond this rank. */
const DEPTH = 40;

/** In place. Equal rows move alike, and so stay tied. */
function dither({ data, rows, dim }: Matrix, stepsOf: NonNullable<Form["steps"]>): void {
  for (let row = 0; row < rows; row++) {
    const vector = data.subarray(row * dim, (row + 1) * dim);
    const random = createRandom(crc32(bytesOf(vector)));
    const steps = stepsOf(vector);
    for (let at = 0; at < dim; at++) vector[at] += steps[at] * (random.uniform() - 0.5);
  }
}

/** The 10-recall@10 of an exact search of these rows as they are stored, with some of them for the queries. */
export function recallAfterRounding(contents: Contents, { steps }: Form, rows: Rows): number {
  const { kernels, originals, metric } = contents;
  if (!steps || rows.length <= LEAST_K + 1) return 1;
  const drawn = drawRows(contents, rows, "any", QUERIES);
  const { ids, k: depth } = exactAmong(kernels, drawn.vectors, originals, idsOfNumbers(rows), DEPTH, metric);
  let kept = 0;
  for (const [query, self] of drawn.rows.entries()) {
    const near = Int32Array.from(ids.subarray(query * depth, (query + 1) * depth), Number).filter(
      (row) => row !== self,
    );
    const found = near.slice(0, LEAST_K);
    const vectors = vectorsOf(contents, near.sort());
    dither(vectors, steps);
    const truth = exactNeighbours(kernels, sliceRows(drawn.vectors, query, query + 1), vectors, LEAST_K, metric);
    for (const place of truth.ids) kept += Number(found.includes(near[Number(place)]));
  }
  return kept / (LEAST_K * drawn.rows.length);
}
