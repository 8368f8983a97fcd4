// What open collections hold on to.
import "../support/sqlite-hook.js";
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { openCollection } from "unq";
import { openDirectly, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";
import { hooks } from "../support/sqlite-hook.js";

const shell = workspace();
const onLinux = { skip: process.platform !== "linux" };
const mapped = (name) =>
  readFileSync("/proc/self/maps", "utf8")
    .split("\n")
    .filter((line) => line.includes(shell.path(name)));

test("a file is unmapped once it is replaced, and all are once the collection is closed", onLinux, async () => {
  const collection = await openDirectly(shell.path("churned"));
  const rows = topical(500, 4).map((vector, id) => ({ id, vector }));
  for (let round = 0; round < 3; round++) {
    await collection.upsert(rows);
    await collection.maintain();
    collection.search([rows[0].vector], { k: 1 });
    assert.match(mapped("churned").join(), /vectors-/);
    assert.doesNotMatch(mapped("churned").join(), /deleted/);
  }
  collection.close();
  assert.deepEqual(mapped("churned"), []);
});

test("collections share a few threads, keep their rows apart, and close one by one", onLinux, async () => {
  const threads = () => readdirSync("/proc/self/task").length;
  async function filled(at) {
    const collection = await openCollection(shell.path(`small-${at}`));
    await collection.upsert({ id: at, vector: [at] });
    return collection;
  }
  const some = (first, length) => Promise.all(Array.from({ length }, (_, at) => filled(first + at)));
  const all = await some(0, 4);
  const before = threads();
  all.push(...(await some(4, 20)));
  assert.ok(threads() <= before + 2, `${before} threads became ${threads()}`);
  for (const [at, collection] of all.entries()) {
    assert.deepEqual(await collection.search([0]), [{ id: at, distance: at * at, fields: {} }]);
    await collection.close();
  }
  assert.ok(threads() < before);
});

test("an answer may be longer than any one text that SQLite gives", async () => {
  hooks.beforeExec = (_, database) => Object.assign(database.limits, { length: 10_000 });
  const collection = await openDirectly(shell.path("long"));
  const rows = Array.from({ length: 9 }, (_, id) => ({ id, vector: [id], fields: { text: `${id}`.repeat(4000) } }));
  await collection.upsert(rows);
  assert.deepEqual(
    collection.search([[0]], { k: 9 })[0],
    rows.map(({ id, fields }) => ({ id, distance: id * id, fields })),
  );
  await assert.rejects(
    collection.upsert([{ id: 9, vector: [9], fields: { text: "x".repeat(10_000) } }]),
    /keep less in it/,
  );
  collection.close();
});
