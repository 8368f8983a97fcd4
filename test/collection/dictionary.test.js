// Whatever is done to a collection, it holds what a dictionary would.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { bruteForce } from "../support/clouds.js";
import { asStored, openDirectly, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const DIM = 6;
const KEYS = 1200;
const run = fc.record({ first: fc.nat(KEYS), length: fc.oneof(fc.nat(30), fc.integer({ min: 200, max: 700 })) });
const group = fc.nat(4);
const edit = fc.oneof(
  { weight: 5, arbitrary: fc.record({ upsert: run, seed: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ remove: run }) },
  fc.record({ removeGroup: group }),
  fc.record({ upsert: run, seed: fc.nat(), replace: group, fails: fc.boolean() }),
  { weight: 2, arbitrary: fc.record({ update: fc.oneof(run, group), to: group }) },
  fc.record({ text: fc.subarray(["title", "note"]) }),
  fc.record({ task: fc.constantFrom("compact", "train") }),
);
const steps = fc.array(fc.record({ edit, maintains: fc.boolean(), group }), { minLength: 16, maxLength: 16 });

const settings = fc.record({
  metric: fc.constantFrom("l2", "cosine", "ip"),
  store: fc.constantFrom("float32", "float16", "int8"),
  text: fc.constantFrom(undefined, ["title"], ["title", "note"]),
});

const keysOf = ({ first, length }) => Array.from({ length }, (_, i) => `k${(first + 7 * i) % KEYS}`);
const matrixOf = (vectors) => ({ data: Float32Array.from(vectors.flat()), rows: vectors.length, dim: DIM });

/** A row that is written goes to the end. */
function hold(held, row) {
  held.delete(row.id);
  held.set(row.id, row);
}

const keysInGroup = (held, group) => [...held.keys()].filter((id) => held.get(id).fields.group === group);

async function applyUpsert(collection, held, { upsert, seed, replace, fails }) {
  const vectors = topical(upsert.length, DIM, { seed });
  const fieldsOf = (i) => ({ group: (seed + i) % 5, seed, title: `w${i % 7} w${seed % 11}` });
  const rows = keysOf(upsert).map((id, i) => ({ id, vector: vectors[i], fields: fieldsOf(i) }));
  const where = { group: replace, ...(fails && { mistyped: null }) };
  if (fails) return assert.rejects(collection.upsert(rows, { where }), /no row has a field "mistyped"/);
  await collection.upsert(rows, replace === undefined ? undefined : { where });
  for (const id of keysInGroup(held, replace)) held.delete(id);
  const { store } = collection.settings;
  for (const row of rows) hold(held, { ...row, vector: asStored(store, row.vector) });
}

async function applyUpdate(collection, held, { update, to }) {
  const byGroup = typeof update === "number";
  const keys = new Set(byGroup ? keysInGroup(held, update) : keysOf(update));
  const rows = [...held.values()].filter(({ id }) => keys.has(id));
  const changes = { group: to, note: `w${to}` };
  assert.equal(await collection.update(byGroup ? { where: { group: update } } : [...keys], changes), rows.length);
  for (const row of rows.filter(({ fields }) => fields.group !== to || fields.note !== changes.note))
    hold(held, { ...row, fields: { ...row.fields, ...changes } });
}

async function apply(collection, held, edit) {
  const { upsert, update, remove, removeGroup, task, text } = edit;
  if (task) return collection.maintain(task);
  if (text) return collection.indexWords(Object.assign(collection.settings, { text }).text);
  if (upsert) return applyUpsert(collection, held, edit);
  if (update !== undefined) return applyUpdate(collection, held, edit);
  const keys = remove ? keysOf(remove) : keysInGroup(held, removeGroup);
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

function assertFindsWords(collection, rows, word, where) {
  const { text = [] } = collection.settings;
  if (text.length === 0) return assert.throws(() => collection.match(word, { k: 1 }), /indexes no words/);
  const having = rows.filter(({ fields }) => text.some((name) => fields[name]?.split(" ").includes(word)));
  const found = collection.match(word, { where, k: 2 * KEYS });
  assert.deepEqual(found.map(({ id }) => id).sort(), having.map(({ id }) => id).sort());
}

test("a collection is a dictionary, through every task", async () => {
  const seen = new Set();
  const property = fc.asyncProperty(settings, steps, async (settings, steps) => {
    const { metric } = settings;
    const collection = { ...(await openDirectly(workspace().path("rows"), settings)), settings: { ...settings } };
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
      assertHolds(
        collection,
        rows.filter(({ fields }) => fields.group === group),
        metric,
        { group },
        queries,
      );
      assert.deepEqual(collection.rows(place % 2 ? undefined : { group: { $ne: group } }), place % 2 ? rows : passing);
      assertFindsWords(collection, passing, `w${place % 5}`, { group: { $ne: group } });
      const [key] = keysOf({ first: place, length: 1 });
      const [row] = collection.reader.get([key]);
      assert.deepEqual(row && [...row.vector], held.get(key)?.vector);
      assert.deepEqual(collection.leftovers(), []);
      seen.add(collection.state().indexed?.segments.length ?? 0);
    }
    collection.verify();
    collection.close();
  });
  await fc.assert(property, { seed: 23, numRuns: 12, endOnFailure: true });
  assert.ok(
    [0, 1, 2].every((segments) => seen.has(segments)),
    `only ${[...seen]} segments were met`,
  );
});
