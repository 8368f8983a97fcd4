// Pages and groups, under each of the three rankings.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import fc from "fast-check";
import { openCollection } from "unq";
import { topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const shell = workspace();
const COUNT = 4500;
/** Each vector comes three times, so that pages end among ties. */
const vectors = topical(COUNT / 3, 8);
const ROWS = Array.from({ length: COUNT }, (_, id) => ({
  id,
  vector: vectors[id % vectors.length],
  fields: { body: `w${id % 13} w${id % 7} ${"filler ".repeat(id % 3)}`, doc: id % 97, kind: id % 1500 ? "usual" : id },
}));
const [QUERY] = topical(1, 8, { seed: 2 });
const RANKINGS = [
  [QUERY, {}],
  [null, { text: "w3 w11" }],
  [QUERY, { text: "w3 w11" }],
];
const idsOf = (hits) => hits.map(({ id }) => id);

async function filled(name, rows, metric) {
  const collection = await openCollection(shell.path(name), { metric, text: ["body"] });
  after(collection.close);
  await collection.upsert(rows);
  await collection.settle();
  return collection;
}
const indexed = await filled("indexed", ROWS, "ip");

/** `between` runs after each page. */
async function paged(collection, query, options, pages, between) {
  const hits = [];
  for (let page = 0; page < pages; page++) {
    const last = hits.at(-1);
    hits.push(...(await collection.search(query, { ...options, after: last && JSON.parse(JSON.stringify(last)) })));
    await between?.(hits, page);
  }
  return hits;
}

const withoutCursor = ({ cursor, ...hit }) => (hit.score === undefined ? hit : { ...hit, cursor });
const assertSame = (found, expected) => assert.deepEqual(found.map(withoutCursor), expected.map(withoutCursor));

const firstOfEach = (hits, field) =>
  hits.filter((hit) => hit === hits.find((other) => other.fields[field] === hit.fields[field]));

test("exact pages and groups are parts of the whole ranking", async () => {
  for (const [query, words] of RANKINGS) {
    for (const where of [undefined, { doc: { $lt: 5 } }]) {
      const options = { ...words, where, exact: true };
      const whole = await indexed.search(query, { ...options, k: COUNT });
      assertSame(await paged(indexed, query, { ...options, k: 7 }, 8), whole.slice(0, 56));
      assertSame(await indexed.search(query, { ...options, after: whole.at(-3) }), whole.slice(-2));
      // There are fewer kinds than places, and most rows are of one.
      for (const groupBy of ["doc", "kind"]) {
        const groups = firstOfEach(whole, groupBy);
        assertSame(await indexed.search(query, { ...options, groupBy }), groups.slice(0, 10));
        assertSame(await paged(indexed, query, { ...options, groupBy, k: 3 }, 5), groups.slice(0, 15));
      }
    }
  }
});

test("through the index, pages are full, in order, and hold no row twice", async () => {
  for (const [query, words] of RANKINGS) {
    const hits = await paged(indexed, query, { ...words, recall: 0.8 }, 12);
    const scores = hits.map(({ score, distance }) => score ?? distance);
    assert.equal(new Set(idsOf(hits)).size, 120);
    assert.deepEqual(
      scores,
      scores.toSorted((a, b) => b - a),
    );
  }
});

test("no row comes twice while others are added, updated, deleted and compacted away", async () => {
  for (const [place, [query, words]] of RANKINGS.entries()) {
    const collection = await filled(`changing-${place}`, ROWS.slice(0, 300), "l2");
    const changes = [
      () => collection.upsert(ROWS.slice(300, 330)),
      (hits) => collection.update(idsOf(hits), { seen: true }),
      (hits) => collection.delete(hits.at(-1).id),
      () => collection.compact(),
    ];
    const hits = await paged(collection, query, { ...words, k: 5 }, 5, (hits, page) => changes[page]?.(hits));
    assert.equal(new Set(idsOf(hits)).size, 25, `${place}: ${hits.map(({ id, score }) => `${id}:${score}`)}`);
  }
});

test("an update brings no row back from among its exact duplicates", async () => {
  const rows = Array.from({ length: 12 }, (_, id) => ({ id: `é${id}`, vector: [id < 9 ? 1 : id] }));
  const collection = await filled("duplicates", [], "l2");
  const property = fc.asyncProperty(fc.integer({ min: 1, max: 4 }), fc.nat(9), async (k, which) => {
    await collection.upsert(rows);
    const markSome = (hits, page) => collection.update(idsOf(hits.slice(0, -1).slice(which % 3, which)), { page });
    const hits = await paged(collection, [0], { k }, Math.ceil(rows.length / k), markSome);
    assert.deepEqual(idsOf(hits), idsOf(rows));
  });
  await fc.assert(property, { seed: 3, numRuns: 15 });
});

test("with words, later pages keep the first one's order and scores, whatever is written meanwhile", async () => {
  const some = fc.subarray(idsOf(ROWS.slice(0, 60)), { maxLength: 20 });
  const body = fc.constantFrom("w3", "w11 w11", "filler ".repeat(50));
  const write = fc.oneof(
    fc.tuple(fc.constant("add"), body, fc.nat(40)),
    fc.tuple(fc.constantFrom("update", "delete"), some),
    fc.constantFrom(["updateShown"], ["deleteShown"], ["compact"]),
  );
  const collection = await filled("written", [], "l2");
  const property = fc.asyncProperty(fc.boolean(), fc.array(write, { minLength: 6 }), async (isFused, writes) => {
    await collection.upsert(ROWS.slice(0, 60), { replace: { id: { $exists: true } } });
    const [query, words] = RANKINGS[isFused ? 2 : 1];
    const whole = await collection.search(query, { ...words, k: 60 });
    const gone = new Set();
    const remove = (ids) => collection.delete(ids.map((id) => gone.add(id) && id));
    const added = (page, body, length) =>
      Array.from({ length }, (_, at) => ({ id: `${page}-${at}`, vector: vectors[99 + at], fields: { body } }));
    const between = (hits, page) =>
      ({
        add: (body, length) => collection.upsert(added(page, body, length)),
        update: (ids) => collection.update(ids, { page }),
        delete: remove,
        updateShown: () => collection.update(idsOf(hits.slice(-3, -1)), { page }),
        deleteShown: () => remove(idsOf(hits)),
        compact: () => collection.compact(),
      })[writes[page][0]](...writes[page].slice(1));
    const hits = await paged(collection, query, { ...words, k: 3 }, 6, between);
    assert.equal(new Set(idsOf(hits)).size, hits.length);
    const lasting = (all) => all.filter(({ id }) => id < 60 && !gone.has(id)).map(({ id, score }) => [id, score]);
    assert.deepEqual(lasting(hits), lasting(whole).slice(0, lasting(hits).length));
  });
  await fc.assert(property, { seed: 5, numRuns: 25 });
});

test("rows without the field stand alone, and lists share no item", async () => {
  const tags = [["a", "b"], "b", undefined, null, ["c", "a"], "c", [], "2024-01-03", "3 January 2024"];
  const rows = tags.map((tag, id) => ({ id, vector: [id], fields: { meta: { tag } } }));
  const collection = await filled("tags", rows, "l2");
  assert.deepEqual(idsOf(await collection.search([0], { groupBy: "meta.tag" })), [0, 2, 3, 5, 6, 7]);
  assert.deepEqual(idsOf(await collection.search([0], { groupBy: "meta.tag", within: 10 })), [0, 2, 3]);
  assert.equal((await collection.search([0], { groupBy: "id" })).length, 9);
});
