// A collection reaches the recall that is asked of it, on queries that it has not seen.
import assert from "node:assert/strict";
import { test } from "node:test";
import { THRESHOLDS } from "../../dist/lib/core/collection/policy.js";
import { openDirectly, shareFound, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const DIM = 24;
const TOPICS = 40;
const shell = workspace();
const collection = await openDirectly(shell.path("rows"), { bytes: 10 }, THRESHOLDS);
const rowsOf = (vectors, first = 0) =>
  vectors.map((vector, i) => ({
    id: first + i,
    vector,
    fields: { topic: (first + i) % TOPICS, lot: (first + i) % 101 },
  }));
const vectors = topical(24_000, DIM);
const queries = topical(400, DIM, { seed: 2 });

function recallOf(asked, request) {
  const [truth, found] = [1, request.recall].map((recall) => collection.search(asked, { k: 10, ...request, recall }));
  assert.deepEqual(...[found, truth].map((all) => request.within ?? all.map(({ length }) => length)));
  return shareFound(truth, found);
}
const assertReaches = (recall, goal) => assert.ok(recall > goal - 0.02, `${recall} for ${goal}`);

test("as it grows, it trains, seals and trains again", async () => {
  const trainings = new Set();
  let held = 0;
  for (const size of [3, 900, 4200, 4300, 5000, 9000, 24_000]) {
    await collection.upsert(rowsOf(vectors.slice(held, size), held));
    await collection.maintain();
    held = size;
    const { trainedAt, recall, unsealed } = collection.info();
    const found = recallOf(queries, {});
    assertReaches(found, 0.95);
    if (!trainedAt) continue;
    trainings.add(trainedAt);
    // Its trial queries are harder than these.
    assert.ok(found > recall - 0.015 && found < recall + 0.04, `it says ${recall}, and gives ${found}`);
    // A small collection reads every list.
    assertReaches(found, size < 10_000 ? 1.01 : 0.97);
    assert.ok(unsealed < THRESHOLDS.seal);
  }
  assert.ok(trainings.size > 1);
});

test("at any recall and any k", () => {
  const [low, high] = [0.7, 0.99].map((recall) => recallOf(queries, { recall }));
  assertReaches(low, 0.7);
  assertReaches(high, 0.99);
  assert.ok(low < high - 0.05);
  for (const k of [1, 40, 300, 1500]) assertReaches(recallOf(queries, { k }), 0.95);
});

test("under filters that are random, that follow the vectors, and that pass a few rows", () => {
  const filters = [
    { lot: { $lt: 50 } },
    { lot: { $lt: 10 } },
    { lot: 0 },
    { topic: { $lt: 20 } },
    { topic: { $lt: 6 } },
  ];
  for (const where of [...filters, { id: { $in: [1, 20, 300, 4000, 15_000] } }])
    assertReaches(recallOf(queries, { where }), 0.95);
});

test("for queries that are unlike the rows", () => {
  assertReaches(recallOf(topical(300, DIM, { seed: 3, topics: 400 }), {}), 0.96);
  assertReaches(
    recallOf(
      queries.map((query) => query.toReversed()),
      {},
    ),
    0.95,
  );
});

test("a query's answer does not depend on its batch", () => {
  const some = queries.slice(0, 60);
  for (const request of [
    { k: 10, recall: 0.8 },
    { k: 100, recall: 0.8, where: { lot: { $lt: 50 } } },
  ])
    assert.deepEqual(
      some.map((query) => collection.search([query], request)[0]),
      collection.search(some, request),
    );
});

test("within a distance, however many rows that is", () => {
  const within = 34;
  assert.ok(collection.search(queries, { k: Infinity, within }).some(({ length }) => length > 80));
  assert.ok(recallOf(queries, { k: Infinity, within }) > 0.95);
});

test("once half the rows are of another kind, for which it trains again", async () => {
  const before = shell.run("ls rows/model-*").text;
  await collection.upsert(rowsOf(topical(12_000, DIM, { kind: 1 })));
  await collection.maintain();
  for (const kind of [0, 1]) assertReaches(recallOf(topical(400, DIM, { seed: 2, kind }), {}), 0.94);
  assert.notEqual(shell.run("ls rows/model-*").text, before);
});

test("copies of each row do not make it read too little", async () => {
  const copied = await openDirectly(shell.path("copied"), { bytes: 10, metric: "cosine" }, THRESHOLDS);
  const [distinct, asked] = [1500, 300].map((count) => topical(count, DIM, { seed: count, topics: 300 }));
  await copied.upsert(rowsOf(Array(12).fill(distinct).flat()));
  await copied.maintain();
  assertReaches(shareFound(...[1, undefined].map((recall) => copied.search(asked, { k: 10, recall }))), 0.95);
  assert.ok(copied.info().probes > 2);
});

test("rows that are all the same, or all gone, do no harm", async () => {
  const same = await openDirectly(shell.path("same"), { metric: "cosine" });
  await same.upsert(rowsOf(Array(500).fill([1, 2, 3])));
  await same.maintain();
  assert.equal(same.search([[3, 2, 1]], { k: 7 })[0].length, 7);
  assert.equal(await same.delete({ where: { id: { $exists: true } } }), 500);
  assert.deepEqual(same.search([[3, 2, 1]], { k: 7 }), [[]]);
  await same.maintain();
  assert.deepEqual([same.info().vectorBytes, same.info().indexBytes], [0, 0]);
});
