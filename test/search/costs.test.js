// What searches and edits cost, in work that can be counted: bytes read, calls into C, and codes rewritten.
import assert from "node:assert/strict";
import { test } from "node:test";
import { openIndex } from "../../dist/lib/core/formats/index-file.js";
import { inMemory } from "../../dist/lib/core/formats/source.js";
import { createGrowingIndex } from "../../dist/lib/core/indexing/growing.js";
import { createLiveIndex } from "../../dist/lib/core/library/live-index.js";
import { built, fileOf, MODELS, randomCodes } from "../support/indexes.js";
import { kernels } from "../support/kernels.js";
import { DIM } from "../support/pipeline.js";
import { randomMatrix } from "../support/shell.js";

const LISTS = 40;
const query = randomMatrix(1, DIM);

/** An index of so many rows, and a way to see what some work on it costs. */
async function metered(model, rows) {
  const file = inMemory(
    fileOf(await built(model, [[{ firstId: 0n, codes: randomCodes(model, rows, 1, 256) }]], { lists: LISTS })),
  );
  let cost;
  const counted = ([name, kernel]) => [
    name,
    (args) => {
      cost.calls++;
      if (name === "packSublists") cost.packed += args.order.length;
      return kernel(args);
    },
  ];
  function read(into, position) {
    cost.read += into.length;
    return file.read(into, position);
  }
  async function costOf(work) {
    cost = { calls: 0, read: 0, packed: 0 };
    await work();
    return cost;
  }
  const open = (source) => openIndex(Object.fromEntries(Object.entries(kernels).map(counted)), source);
  return {
    costOf,
    size: file.size,
    mapped: () => open({ ...file, read }),
    copied: () => open({ size: file.size, read }),
  };
}

for (const kind of ["bytes", "nibbles"]) {
  const model = MODELS[kind];
  const [small, large] = await Promise.all([10_001, 99_000].map((rows) => metered(model, rows)));

  test(`opening an index reads as much at any size, and a search copies nothing (${kind})`, async () => {
    let live;
    const opening = await large.costOf(() => (live = createLiveIndex(large.mapped(), {})));
    assert.equal(opening.read, (await small.costOf(small.mapped)).read);
    const { read, packed } = await large.costOf(() => live.search(query, { probes: 3 }));
    assert.deepEqual([read, packed], [0, 0]);
  });

  test(`where a file cannot be mapped, a search reads only the lists that it probes, once (${kind})`, async () => {
    let live;
    await large.costOf(() => (live = createLiveIndex(large.copied(), {})));
    const { read } = await large.costOf(() => live.search(query, { probes: 1 }));
    assert.ok(read > 0 && read < large.size / 8, `${read} of ${large.size}`);
    assert.equal((await large.costOf(() => live.search(query, { probes: 1 }))).read, 0);
  });

  test(`a batch crosses into C as often as one query does, and a filter adds one crossing (${kind})`, async () => {
    let live;
    await large.costOf(() => (live = createLiveIndex(large.mapped(), {})));
    // Each list is checked when it is first read.
    await live.search(query, { probes: 2 ** 20 });
    const callsFor = async (queries, more) =>
      (await large.costOf(() => live.search(queries, { k: 5, candidates: 10, probes: 4, ...more }))).calls;
    const one = await callsFor(query);
    assert.ok(one < 25, `${one}`);
    assert.ok((await callsFor(randomMatrix(200, DIM))) <= one + 1);
    assert.equal(await callsFor(query, { except: [5] }), one + 1);
  });

  test(`single edits rewrite as few codes in a large index as in a small one, and leave few segments (${kind})`, async () => {
    const EDITS = 700;
    const costs = [];
    for (const { costOf, mapped } of [small, large]) {
      costs.push(
        await costOf(() => {
          const index = createGrowingIndex(mapped());
          for (let edit = 0; edit < EDITS; edit++) {
            assert.equal(index.delete(BigInt64Array.of(BigInt(2 * edit))), 1);
            index.add({ ids: BigInt64Array.of(BigInt(1e6 + 7 * edit)), codes: randomCodes(model, 1, edit) });
            assert.ok(index.parts().length <= 4);
          }
        }),
      );
    }
    assert.deepEqual(costs[1], costs[0]);
    assert.ok(costs[0].packed < 200 * EDITS, `${costs[0].packed}`);
  });
}
