// Whatever is done to a collection, it holds what a dictionary would.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { bruteForce } from "../support/clouds.js";
import { openDirectly, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const DIM = 6;
const KEYS = 1200;
const run = fc.record({ first: fc.nat(KEYS), length: fc.oneof(fc.nat(30), fc.integer({ min: 200, max: 700 })) });
const group = fc.nat(4);
const edit = fc.oneof(
  { weight: 5, arbitrary: fc.record({ upsert: run, seed: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ remove: run }) },
  fc.record({ removeGroup: group }),
  fc.record({ task: fc.constantFrom("compact", "train") }),
);
const steps = fc.array(fc.record({ edit, maintains: fc.boolean(), group }), { minLength: 14, maxLength: 14 });

const keysOf = ({ first, length }) => Array.from({ length }, (_, i) => `k${(first + 7 * i) % KEYS}`);
const matrixOf = (vectors) => ({ data: Float32Array.from(vectors.flat()), rows: vectors.length, dim: DIM });

async function apply(collection, held, { upsert, seed, remove, removeGroup, task }) {
  if (task) return collection.maintain(task);
  if (upsert) {
    const vectors = topical(upsert.length, DIM, { seed });
    const rows = keysOf(upsert).map((id, i) => ({ id, vector: vectors[i], fields: { group: (seed + i) % 5, seed } }));
    for (const row of rows) held.set(row.id, row);
    return collection.upsert(rows);
  }
  const keys = remove ? keysOf(remove) : [...held.keys()].filter((id) => held.get(id).fields.group === removeGroup);
  const count = await collection.delete(remove ? keys : { where: { group: removeGroup } });
  assert.equal(count, keys.filter((id) => held.delete(id)).length);
}

function assertHolds(collection, rows, metric, where, queries) {
  assert.equal(collection.reader.count(where && { where }), rows.length);
  const truth = bruteForce(matrixOf(queries), matrixOf(rows.map(({ vector }) => vector)), metric);
  const [exact, usual] = [1, undefined].map((recall) => collection.search(queries, { k: 8, where, recall }));
  truth.forEach((ranked, query) => {
    const byKey = new Map(ranked.map(({ id, distance }) => [rows[id].id, { distance, fields: rows[id].fields }]));
    assert.deepEqual(
      exact[query].map(({ id }) => id),
      ranked.slice(0, 8).map(({ id }) => rows[id].id),
    );
    assert.equal(new Set(usual[query].map(({ id }) => id)).size, Math.min(8, rows.length));
    for (const { id, distance, fields } of usual[query]) {
      assert.deepEqual(fields, byKey.get(id).fields);
      assert.ok(Math.abs((metric === "ip" ? -distance : distance) - byKey.get(id).distance) < 1e-9);
    }
  });
}

test("a collection is a dictionary, through every task", async () => {
  const seen = new Set();
  const property = fc.asyncProperty(fc.constantFrom("l2", "cosine", "ip"), steps, async (metric, steps) => {
    const collection = await openDirectly(workspace().path("rows"), { metric });
    const held = new Map();
    await apply(collection, held, { upsert: { first: 0, length: 1 }, seed: 0 });
    for (const [place, { edit, maintains, group }] of steps.entries()) {
      await apply(collection, held, edit);
      if (maintains) await collection.maintain();
      const rows = [...held.values()];
      // A few queries and many take different ways.
      const queries = topical(place % 2 ? 2 : 17, DIM, { seed: -1 - place });
      assertHolds(collection, rows, metric, undefined, queries);
      const passing = rows.filter(({ fields }) => fields.group !== group);
      assertHolds(collection, passing, metric, { group: { $ne: group } }, queries);
      const [key] = keysOf({ first: place, length: 1 });
      const [row] = collection.reader.get([key]);
      assert.deepEqual(row && [...row.vector], held.get(key)?.vector);
      assert.deepEqual(collection.leftovers(), []);
      seen.add(collection.info().segments);
    }
    collection.close();
  });
  await fc.assert(property, { seed: 23, numRuns: 14, endOnFailure: true });
  assert.ok(
    [0, 1, 2].every((segments) => seen.has(segments)),
    `only ${[...seen]} segments were met`,
  );
});
