import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { DataError } from "../../dist/lib/core/errors.js";
import { openIndex, writeIndex } from "../../dist/lib/core/formats/index-file.js";
import { readResults, writeResults } from "../../dist/lib/core/formats/results-stream.js";
import { inMemory, memorySpool } from "../../dist/lib/core/formats/source.js";
import * as sets from "../../dist/lib/core/id-set.js";
import { buildIndex } from "../../dist/lib/core/indexing/build.js";
import { codesInOrder } from "../../dist/lib/core/indexing/in-order.js";
import { createLiveIndex } from "../../dist/lib/core/library/live-index.js";
import { concatRows, sliceRows } from "../../dist/lib/core/matrix.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { findCandidates } from "../../dist/lib/core/search/candidates.js";
import { merge } from "../../dist/lib/core/search/merge.js";
import { kernels } from "../support/kernels.js";
import { BYTES, bytesOf, collect, queries, spans, trainedModel } from "../support/pipeline.js";

const model = trainedModel();
const setOf = (ids) => sets.setOfIds(BigInt64Array.from(ids, BigInt));
const fileOf = (index) => Buffer.concat([...writeIndex(kernels, index)]);
const reopened = (index) => openIndex(kernels, inMemory(fileOf(index)));

function randomCodes(rows, seed, words = 12) {
  const random = createRandom(seed);
  return { data: new Uint8Array(rows * BYTES).map(() => random.below(words)), rows, dim: BYTES };
}

async function built(parts, options = {}) {
  const building = buildIndex(kernels, model, parts, { seed: 0, spool: memorySpool(), ...options });
  for (;;) {
    const { done, value } = await building.next();
    if (done) return reopened(value.index);
  }
}

const scan = (runs, options) => findCandidates(kernels, model, [queries], runs, options);
const holds = (arbitrary, law, numRuns = 30) => fc.assert(fc.asyncProperty(arbitrary, law), { seed: 1, numRuns });
const someIds = fc.array(fc.nat(420), { maxLength: 300, size: "max" });

const searches = fc
  .record({
    seed: fc.nat(),
    rows: fc.nat(400),
    cuts: fc.array(fc.nat(), { maxLength: 3 }),
    lists: fc.integer({ min: 1, max: 20 }),
    candidates: fc.integer({ min: 1, max: 500 }),
    firstId: fc.constantFrom(0n, 2n ** 32n - 100n, 2n ** 62n),
    filter: fc.option(fc.record({ only: someIds, except: someIds }, { requiredKeys: [] }), { nil: undefined, freq: 3 }),
  })
  .map(({ seed, rows, cuts, firstId, filter, ...rest }) => {
    const codes = randomCodes(rows, seed);
    const shards = spans(rows, cuts).map(([start, end]) => ({
      firstId: firstId + BigInt(start),
      codes: sliceRows(codes, start, end),
    }));
    const shifted = Object.entries(filter ?? {}).map(([name, ids]) => [
      name,
      setOf(ids.map((id) => firstId + BigInt(id))),
    ]);
    const passes = (row) => (filter?.only?.includes(row) ?? true) && !filter?.except?.includes(row);
    const passing = [...Array(rows).keys()].filter(passes).map((row) => firstId + BigInt(row));
    return { ...rest, whole: [{ firstId, codes }], shards, passing, filter: filter && Object.fromEntries(shifted) };
  });

test("probing every list gives the bytes of the flat scan, with filters and with shards", () =>
  holds(searches, async ({ whole, shards, lists, candidates, filter }) => {
    const options = { candidates, filter, probes: lists };
    const expected = await bytesOf(writeResults(scan(whole, options)));
    const indexes = await Promise.all(shards.map((shard) => built([[shard]], { lists })));
    const apart = indexes.map((index) => readResults(writeResults(scan([], { ...options, indexes: [index] }))));
    for (const found of [
      scan([], { ...options, indexes: [await built([whole], { lists })] }),
      scan(shards.slice(0, 1), { ...options, indexes: indexes.slice(1) }),
      merge(apart.map((batches, i) => ({ name: `shard ${i}`, batches }))),
    ]) {
      assert.deepEqual(await bytesOf(writeResults(found)), expected);
    }
  }));

test("a filter gives as many results as pass it, however few lists are asked for", () =>
  holds(searches, async ({ whole, lists, candidates, filter = {}, passing }) => {
    const indexes = [await built([whole], { lists })];
    const [{ ids, k, queries }] = await collect(
      readResults(writeResults(scan([], { candidates, filter, probes: 1, indexes }))),
    );
    for (let query = 0; query < queries; query++) {
      const found = [...ids.subarray(query * k, (query + 1) * k)];
      const count = Math.min(candidates, passing.length);
      assert.equal(new Set(found.slice(0, count).filter((id) => passing.includes(id))).size, count);
      assert.ok(found.slice(count).every((id) => id === -1n));
    }
  }));

test("lists that outgrow the memory, and each other's pieces, give the same answer", async () => {
  const whole = [{ firstId: 0n, codes: randomCodes(200_000, 1, 256) }];
  const expected = await bytesOf(writeResults(scan(whole, { candidates: 30 })));
  for (const lists of [1, 5]) {
    const index = await built([whole], { lists });
    const found = scan([], { candidates: 30, probes: lists, indexes: [index], memory: 50_000 });
    assert.deepEqual(await bytesOf(writeResults(found)), expected);
    assert.deepEqual(concatRows([...codesInOrder(kernels, index, 90_000)]), whole[0].codes);
  }
});

/** What an index holds, as a plain map from id to code. */
function contents(index) {
  const entries = [...Array(index.centroids.rows).keys()].flatMap((list) =>
    [...index.read(list)].flatMap(({ ids, codes }) =>
      Array.from(ids, (id, row) => [Number(id), `${sliceRows(codes, row, row + 1).data}`]),
    ),
  );
  assert.deepEqual([index.count, index.ids()], [entries.length, setOf(entries.map(([id]) => id))]);
  return new Map(entries);
}

const edits = fc.array(
  fc.record({
    deleted: fc.array(fc.nat(150), { maxLength: 60 }),
    firstId: fc.nat(150),
    rows: fc.nat(12),
    seed: fc.nat(),
    update: fc.boolean(),
    lists: fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined, freq: 2 }),
  }),
  { maxLength: 8 },
);

test("random edits leave what they would leave in a plain map, by command or by the library", () =>
  holds(edits, async (steps) => {
    let index = await built([[{ firstId: 0n, codes: randomCodes(60, 0) }]], { lists: 4 });
    const live = createLiveIndex(kernels, index, { threads: 1, memory: 1e6 });
    let expected = contents(index);
    for (const { firstId, rows, seed, lists, update, ...step } of steps) {
      const codes = randomCodes(rows, seed);
      const added = Array.from({ length: rows }, (_, row) => [firstId + row, `${sliceRows(codes, row, row + 1).data}`]);
      const deleted = [...step.deleted, ...(update ? added.map(([id]) => id) : [])];
      const kept = new Map([...expected].filter(([id]) => !deleted.includes(id)));
      const edit = (runs) => built([index, runs], { deleted: setOf(deleted), lists });
      const add = () => live.add(codes, { ids: added.map(([id]) => id) });
      assert.equal(live.delete(deleted), expected.size - kept.size);
      if (added.some(([id]) => kept.has(id))) {
        await assert.rejects(edit([{ firstId: BigInt(firstId), codes }]), /is repeated/);
        assert.throws(add, /is repeated/);
        [index, expected] = [await edit([]), kept];
      } else {
        add();
        [index, expected] = [await edit([{ firstId: BigInt(firstId), codes }]), new Map([...kept, ...added])];
      }
      assert.deepEqual(contents(index), expected);
      assert.deepEqual(contents(openIndex(kernels, inMemory(Buffer.concat([...live.chunks()])))), expected);
      const { ids } = await live.search(sliceRows(queries, 0, 1), { k: 500, probes: 4 });
      assert.deepEqual(new Set(Array.from(ids, Number)), new Set(expected.keys()));
    }
  }));

test("any flipped or missing byte is an error once it is read, and an unread list costs nothing", async () => {
  const file = fileOf(await built([[{ firstId: 0n, codes: randomCodes(200, 3) }]], { lists: 5 }));
  const readAll = (bytes) => contents(openIndex(kernels, inMemory(bytes)));
  const flipped = (at) => Buffer.from(file).fill(file[at] ^ 4, at, at + 1);
  const listsStart = file.indexOf("LIST");
  for (let at = 0; at < file.length; at += at > 300 && at < listsStart - 200 ? 97 : 1) {
    assert.throws(() => readAll(flipped(at)), DataError, `flipped ${at}`);
    assert.throws(() => readAll(Buffer.concat([file.subarray(0, at), file.subarray(at + 1)])), DataError, `lost ${at}`);
  }
  const damaged = openIndex(kernels, inMemory(flipped(listsStart + 22)));
  assert.throws(() => [...damaged.read(0)], /damaged/);
  assert.ok([...damaged.read(3)].length);
});

test("sets of ids behave as sets", () =>
  holds(
    fc.tuple(someIds, someIds, fc.integer({ min: 1, max: 9 })),
    async ([a, b, most]) => {
      assert.deepEqual(sets.union(setOf(a), setOf(b)), setOf([...a, ...b]));
      assert.deepEqual(sets.intersection(setOf(a), setOf(b)), setOf(a.filter((id) => b.includes(id))));
      assert.deepEqual(sets.difference(setOf(a), setOf(b)), setOf(a.filter((id) => !b.includes(id))));
      assert.equal(sets.sizeOfSet(setOf(a)), new Set(a).size);
      const cover = sets.coverOf(setOf(a), most);
      assert.ok(cover.length <= most);
      assert.deepEqual(sets.difference(setOf(a), sets.setOfRanges(cover)), setOf([]));
    },
    100,
  ));
