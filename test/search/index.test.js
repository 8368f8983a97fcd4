import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { DataError } from "../../dist/lib/core/errors.js";
import { openIndex } from "../../dist/lib/core/formats/index-file.js";
import { readResults, writeResults } from "../../dist/lib/core/formats/results-stream.js";
import { inMemory } from "../../dist/lib/core/formats/source.js";
import { setOfIds } from "../../dist/lib/core/id-set.js";
import { codesInOrder } from "../../dist/lib/core/indexing/in-order.js";
import { createLiveIndex } from "../../dist/lib/core/library/live-index.js";
import { concatRows, sliceRows } from "../../dist/lib/core/matrix.js";
import { createCodec } from "../../dist/lib/core/model/codec.js";
import { findCandidates } from "../../dist/lib/core/search/candidates.js";
import { merge } from "../../dist/lib/core/search/merge.js";
import { createSearcher } from "../../dist/lib/core/search/searcher.js";
import { built, fileOf, MODELS, randomCodes } from "../support/indexes.js";
import { kernels } from "../support/kernels.js";
import { bytesOf, collect, queries, spans } from "../support/pipeline.js";

const setOf = (ids) => setOfIds(BigInt64Array.from(ids, BigInt));
const holds = (arbitrary, law, numRuns = 20) => fc.assert(fc.asyncProperty(arbitrary, law), { seed: 1, numRuns });
const someIds = fc.array(fc.nat(420), { maxLength: 300, size: "max" });
const filters = fc.option(fc.record({ only: someIds, except: someIds }, { requiredKeys: [] }), {
  nil: undefined,
  freq: 3,
});
const passes = (filter, id) => (filter?.only?.includes(id) ?? true) && !filter?.except?.includes(id);

/** As a file that cannot be mapped. */
const withoutViews = (bytes) => ({ ...inMemory(bytes), view: undefined });

const searchesOf = (model) =>
  fc
    .record({
      seed: fc.nat(),
      rows: fc.nat(400),
      cuts: fc.array(fc.nat(), { maxLength: 3 }),
      lists: fc.integer({ min: 1, max: 20 }),
      candidates: fc.integer({ min: 1, max: 500 }),
      firstId: fc.constantFrom(0n, 2n ** 32n - 100n, 2n ** 62n),
      filter: filters,
    })
    .map(({ seed, rows, cuts, firstId, filter, ...rest }) => {
      const codes = randomCodes(model, rows, seed);
      const shards = spans(rows, cuts).map(([start, end]) => ({
        firstId: firstId + BigInt(start),
        codes: sliceRows(codes, start, end),
      }));
      const idsOf = (some) => BigInt64Array.from(some, (row) => firstId + BigInt(row));
      const shifted = Object.entries(filter ?? {}).map(([name, some]) => [name, idsOf(some)]);
      const passing = idsOf([...Array(rows).keys()].filter((row) => passes(filter, row)));
      return { ...rest, whole: [{ firstId, codes }], shards, passing, filter: filter && Object.fromEntries(shifted) };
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
    deleted: fc.array(fc.nat(420), { maxLength: 60 }),
    firstId: fc.nat(150),
    rows: fc.oneof({ arbitrary: fc.nat(12), weight: 4 }, fc.constant(300)),
    seed: fc.nat(),
    update: fc.boolean(),
    lists: fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined, freq: 2 }),
    filter: filters,
  }),
  { maxLength: 8 },
);

for (const [kind, model] of Object.entries(MODELS)) {
  const searcher = createSearcher(createCodec(kernels, model));
  const scan = (runs, options) => findCandidates(searcher, [queries], runs, options);
  const indexOf = (runs, lists) => built(model, [runs], { lists });

  test(`probing every list gives the bytes of the flat scan, with filters and with shards (${kind})`, () =>
    holds(searchesOf(model), async ({ whole, shards, lists, candidates, filter }) => {
      const options = { candidates, filter, probes: lists };
      const expected = await bytesOf(writeResults(scan(whole, options)));
      const indexes = await Promise.all(shards.map((shard) => indexOf([shard], lists)));
      const apart = indexes.map((index) => readResults(writeResults(scan([], { ...options, indexes: [index] }))));
      for (const found of [
        scan([], { ...options, indexes: [await indexOf(whole, lists)] }),
        scan(shards.slice(0, 1), { ...options, indexes: indexes.slice(1) }),
        merge(apart.map((batches, i) => ({ name: `shard ${i}`, batches }))),
      ]) {
        assert.deepEqual(await bytesOf(writeResults(found)), expected);
      }
    }));

  test(`a filter gives as many results as pass it, however few lists are asked for (${kind})`, () =>
    holds(searchesOf(model), async ({ whole, lists, candidates, filter = {}, passing }) => {
      const indexes = [await indexOf(whole, lists)];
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

  test(`lists of several sublists give the same answer, in place or copied into too little memory (${kind})`, async () => {
    const whole = [{ firstId: 0n, codes: randomCodes(model, 200_000, 1, 256) }];
    const expected = await bytesOf(writeResults(scan(whole, { candidates: 30 })));
    for (const lists of [1, 7]) {
      const index = await indexOf(whole, lists);
      const copied = openIndex(kernels, withoutViews(fileOf(index)), { memory: 50_000 });
      for (const own of [index, copied, copied]) {
        assert.deepEqual(
          await bytesOf(writeResults(scan([], { candidates: 30, probes: lists, indexes: [own] }))),
          expected,
        );
      }
      assert.deepEqual(concatRows([...codesInOrder(copied, 400_000)]), whole[0].codes);
    }
  });

  test(`random edits leave what they would leave in a plain map, by command or by the library (${kind})`, () =>
    holds(edits, async (steps) => {
      let index = await indexOf([{ firstId: 0n, codes: randomCodes(model, 60, 0) }], 4);
      const live = createLiveIndex(index, { threads: 1, memory: 1e6 });
      let expected = contents(index);
      for (const { firstId, rows, seed, lists, update, filter, ...step } of steps) {
        const codes = randomCodes(model, rows, seed);
        const added = Array.from({ length: rows }, (_, row) => [
          firstId + row,
          `${sliceRows(codes, row, row + 1).data}`,
        ]);
        const deleted = [...step.deleted, ...(update ? added.map(([id]) => id) : [])];
        const kept = new Map([...expected].filter(([id]) => !deleted.includes(id)));
        const edit = (runs) => built(model, [index, runs], { deleted: setOf(deleted), lists });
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
        // The filter comes first, so that the checks after it would see any mark that it left.
        for (const own of [filter, undefined]) {
          const { ids } = await live.search(sliceRows(queries, 0, 1), { k: 500, probes: 4, ...own });
          const found = Array.from(ids, Number).filter((id) => id >= 0);
          assert.deepEqual(found.sort(), [...expected.keys()].filter((id) => passes(own, id)).sort());
        }
        assert.deepEqual(contents(index), expected);
        assert.deepEqual(contents(openIndex(kernels, inMemory(Buffer.concat([...live.chunks()])))), expected);
      }
    }));
}

for (const [kind, open] of [
  ["bytes", inMemory],
  ["nibbles", withoutViews],
]) {
  test(`any flipped or missing byte is an error once it is read, and an unread list costs nothing (${kind})`, async () => {
    const model = MODELS[kind];
    const file = fileOf(await built(model, [[{ firstId: 0n, codes: randomCodes(model, 200, 3) }]], { lists: 5 }));
    const readAll = (bytes) => contents(openIndex(kernels, open(bytes)));
    const flipped = (at) => Buffer.from(file).fill(file[at] ^ 4, at, at + 1);
    const listsStart = file.indexOf("PIEC");
    for (let at = 0; at < file.length; at += at > 300 && at < listsStart - 200 ? 97 : 1) {
      assert.throws(() => readAll(flipped(at)), DataError, `flipped ${at}`);
      assert.throws(
        () => readAll(Buffer.concat([file.subarray(0, at), file.subarray(at + 1)])),
        DataError,
        `lost ${at}`,
      );
    }
    const damaged = openIndex(kernels, open(flipped(listsStart + 22)));
    assert.throws(() => [...damaged.read(0)], /damaged/);
    assert.ok([...damaged.read(3)].length);
  });
}
