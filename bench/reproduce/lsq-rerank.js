// lsq-rerank.js LEARN APPROXIMATED QUERIES CANDIDATES EPOCHS < base approximations > neighbours.ivecs
// Trains a decoder from APPROXIMATED to LEARN, row by row, and reorders each query's CANDIDATES (ivecs) by it.
import { readFileSync } from "node:fs";
import { readVectors } from "../../dist/lib/cmds/cli/vectors.js";
import { concatRows } from "../../dist/lib/core/matrix.js";
import { loadKernels } from "../../dist/lib/lib/io/kernels.js";
import { trainCorrector } from "./corrector.js";

async function readAll(path) {
  const batches = [];
  for await (const batch of readVectors(path, {})) batches.push(batch);
  return concatRows(batches);
}

const [learnPath, approximatedPath, queryPath, candidatePath, epochs] = process.argv.slice(2);
const [learn, approximated, queries] = await Promise.all([learnPath, approximatedPath, queryPath].map(readAll));
const { correct, before, after } = trainCorrector(loadKernels(), learn, approximated, { epochs: Number(epochs) });
console.error(`lsq-rerank: held-out error ${before.toPrecision(4)} before the decoder, ${after.toPrecision(4)} after`);

// Each row of an ivecs file is its length, then the ids. The slots are visited in the order that the base arrives in.
const lists = new Int32Array(new Uint8Array(readFileSync(candidatePath)).buffer);
const stride = lists[0] + 1;
const slots = Uint32Array.from(lists.keys())
  .filter((slot) => slot % stride > 0)
  .sort((a, b) => lists[a] - lists[b]);
const distances = new Float64Array(lists.length);
let [next, firstId] = [0, 0];
for await (const batch of readVectors("-", {}, { dim: queries.dim })) {
  const { data, rows, dim } = correct(batch);
  for (; next < slots.length && lists[slots[next]] < firstId + rows; next++) {
    const slot = slots[next];
    const [query, row] = [Math.floor(slot / stride) * dim, (lists[slot] - firstId) * dim];
    for (let j = 0; j < dim; j++) distances[slot] += (queries.data[query + j] - data[row + j]) ** 2;
  }
  firstId += rows;
}
if (next < slots.length) throw new Error(`the base ended at ${firstId} rows, before candidate ${lists[slots[next]]}`);

for (let start = 1; start < lists.length; start += stride) {
  const own = Array.from({ length: stride - 1 }, (_, i) => start + i);
  own.sort((a, b) => distances[a] - distances[b] || lists[a] - lists[b]);
  const ids = own.map((slot) => lists[slot]);
  lists.set(ids, start);
}
process.stdout.write(new Uint8Array(lists.buffer));
