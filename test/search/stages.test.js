import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { readCodes, writeCodes } from "../../dist/lib/core/formats/codes-stream.js";
import { readResults, writeResults } from "../../dist/lib/core/formats/results-stream.js";
import { sliceRows, splitRows } from "../../dist/lib/core/matrix.js";
import { createCodec, createDecoder, createEncoder } from "../../dist/lib/core/model/codec.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { findCandidates } from "../../dist/lib/core/search/candidates.js";
import { merge } from "../../dist/lib/core/search/merge.js";
import { rerank } from "../../dist/lib/core/search/rerank.js";
import { joinRuns } from "../../dist/lib/core/search/runs.js";
import { createSearcher } from "../../dist/lib/core/search/searcher.js";
import { kernels } from "../support/kernels.js";
import { BYTES, base, bytesOf, collect, queries, spans, trainedModel } from "../support/pipeline.js";
import { toRows } from "../support/shell.js";

const models = Object.fromEntries(["l2", "cosine", "ip"].map((metric) => [metric, trainedModel(`--metric ${metric}`)]));
const model = models.l2;
const searcherOf = (own, resources, using = kernels) => createSearcher(createCodec(using, own), resources);
const scan = (runs, options, asked = [queries]) => findCandidates(searcherOf(model, options), asked, runs, options);

/** Few distinct codes, so that ties abound. */
const shardings = fc
  .record({
    seed: fc.nat(),
    rows: fc.nat(400),
    cuts: fc.array(fc.nat(), { maxLength: 4 }),
    candidates: fc.integer({ min: 1, max: 500 }),
    firstId: fc.constantFrom(0n, 2n ** 32n - 100n, 2n ** 62n),
    memory: fc.constantFrom(1, 20000, 1e6),
  })
  .map(({ seed, rows, cuts, firstId, ...options }) => {
    const random = createRandom(seed);
    const codes = { data: new Uint8Array(rows * BYTES).map(() => random.below(6)), rows, dim: BYTES };
    const shards = spans(rows, cuts).map(([start, end]) => ({
      firstId: firstId + BigInt(start),
      codes: sliceRows(codes, start, end),
    }));
    return { whole: [{ firstId, codes }], shards: seed % 2 ? shards.reverse() : shards, options };
  });
const forAnySharding = (law) => fc.assert(fc.asyncProperty(shardings, law), { seed: 1, numRuns: 30 });
const sameBytes = async (a, b) => assert.deepEqual(await bytesOf(writeResults(a)), await bytesOf(writeResults(b)));
const merged = (parts) =>
  merge(parts.map((part, i) => ({ name: `shard ${i}`, batches: readResults(writeResults(part)) })));

test("joined codes scan to the bytes of one index, whatever the batches and the memory", () =>
  forAnySharding(async ({ whole, shards, options }) => {
    const files = await Promise.all(
      shards.map(({ codes, firstId }) => bytesOf(writeCodes([codes], model, { firstId }))),
    );
    const streamed = scan(() => joinRuns(readCodes(files)), options, splitRows(queries, 3));
    await sameBytes(streamed, scan(whole, { candidates: options.candidates }));
  }));

test("merged candidates are the bytes of one scan", () =>
  forAnySharding(({ whole, shards, options }) => {
    const parts = shards.map((shard, i) => scan([shard], i % 2 ? options : { candidates: options.candidates }));
    return sameBytes(merged(parts), scan(whole, options));
  }));

test("merged neighbours are the bytes of one search, where every code is a candidate", () =>
  forAnySharding(({ whole, shards, options: { candidates: k, memory } }) => {
    const search = (runs, memory) => rerank(searcherOf(model), scan(runs, { candidates: 1000 }), { k, memory });
    return sameBytes(merged(shards.map((shard) => search([shard], memory))), search(whole, 1e6));
  }));

const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const DISTANCES = {
  l2: (a, b) => a.reduce((sum, value, i) => sum + (value - b[i]) ** 2, 0),
  cosine: (a, b) => 1 - dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b)),
  ip: (a, b) => -dot(a, b),
};

for (const [metric, own] of Object.entries(models)) {
  test(`an exhaustive rerank is a brute force over the decoded vectors (${metric})`, async () => {
    const codes = createEncoder(kernels, own)(base);
    const decoded = toRows(createDecoder(kernels, own)(codes));
    const candidates = findCandidates(searcherOf(own), [queries], [{ firstId: 0n, codes }], { candidates: 1e9 });
    const [{ ids, distances }] = await collect(rerank(searcherOf(own), candidates, { k: 20 }));
    const expected = toRows(queries).flatMap((query) =>
      decoded
        .map((vector, id) => ({ id, distance: DISTANCES[metric](query, vector) }))
        .sort((a, b) => a.distance - b.distance)
        .slice(0, 20),
    );
    assert.deepEqual(
      Array.from(ids, Number),
      expected.map(({ id }) => id),
    );
    assert.ok(expected.every(({ distance }, i) => Math.abs(distances[i] - distance) < 1e-9));
  });
}

test("a code that many queries share is decoded once", async () => {
  let decoded = 0;
  const groupDistances = (args) => {
    decoded += args.groups;
    kernels.groupDistances(args);
  };
  const codes = createEncoder(kernels, model)(base);
  const candidates = scan([{ firstId: 0n, codes }], { candidates: base.rows, memory: 1 });
  await collect(rerank(searcherOf(model, {}, { ...kernels, groupDistances }), candidates, { k: 1 }));
  assert.equal(decoded, new Set(toRows(codes).map(String)).size);
});

test("runs that outgrow one buffer are joined without loss", async () => {
  const rows = 5_000_000;
  const runs = [1, 2, 3, 4, 5].map((byte, i) => ({
    firstId: BigInt(i * rows),
    codes: { data: new Uint8Array(rows * BYTES).fill(byte), rows, dim: BYTES },
  }));
  const joined = await collect(joinRuns(runs));
  assert.deepEqual(
    joined.map(({ firstId }) => firstId),
    [0n, BigInt(3 * rows)],
  );
  const [before, after] = [runs, joined].map((list) => Buffer.concat(list.map(({ codes }) => codes.data)));
  assert.ok(before.equals(after));
});
