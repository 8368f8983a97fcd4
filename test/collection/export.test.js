// Rows leave a collection as they are, and change without their vectors.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { parquetMetadata } from "hyparquet";
import { openCollection } from "unq";
import { topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const shell = workspace();

async function rowsIn(collection, options) {
  const rows = [];
  for await (const row of collection.rows(options)) rows.push(row);
  return rows;
}

async function using(name, options, work) {
  const collection = await openCollection(shell.path(name), options);
  return work(collection).finally(collection.close);
}

const AWKWARD = [
  { big: 2n ** 64n, text: "18446744073709551616", float: 1e16, list: [0.1234567890123456, -1e-320] },
  { vector: [1, 2], id: "other", fields: { "a.b": null }, "": '\0\ud800\u0085\ufdd01 ,"vector":[1]}' },
];
const KEYS = {
  numbers: [7, -3, 2 ** 53 - 1],
  texts: ["7", "007", ' a\t"b"\n\ufdd0'],
  both: [7, "8", 2n ** 63n],
  marks: ["\ufeffa"],
};

for (const [kinds, keys] of Object.entries(KEYS)) {
  const store = { numbers: "float32", texts: "float16", both: "int8" }[kinds] ?? "float32";
  test(`an export with ${kinds} for keys, from ${store}, is read back to the letter`, async () => {
    const fields = [...AWKWARD, ...fc.sample(fc.dictionary(fc.string(), fc.jsonValue()), { seed: 8, numRuns: 40 })];
    const vectors = [[-0, 2 ** -20, 1 / 3], ...topical(fields.length, 3)];
    const idOf = (at) => keys[at] ?? (typeof keys[0] === "string" ? `k${at}` : 100 + at);
    const rows = fields.map((fields, at) => ({ id: idOf(at), vector: vectors[at], fields }));
    const stored = await using(kinds, { store }, (collection) =>
      collection.upsert(rows).then(() => rowsIn(collection)),
    );
    shell.ok(`unq-export ${kinds} | tee ${kinds}.jsonl | unq-add ${kinds}-1 --store ${store}`);
    shell.ok(`unq-export ${kinds} -o ${kinds}.parquet; unq-add ${kinds}-2 ${kinds}.parquet --store ${store}`);
    const { schema } = parquetMetadata(new Uint8Array(shell.read(`${kinds}.parquet`)).buffer);
    assert.equal(schema.find(({ name }) => name === "fields").converted_type, "JSON");
    for (const copy of [1, 2]) {
      assert.deepEqual(await using(`${kinds}-${copy}`, {}, rowsIn), stored);
      assert.deepEqual(shell.ok(`unq-export ${kinds}-${copy}`), shell.read(`${kinds}.jsonl`));
    }
  });
}

test("an export can be filtered, reformatted, and read by the other commands", () => {
  const pretty = JSON.stringify({ vector: [1, 2], fields: { a: { b: "fern" } }, id: 5 }, null, "\t");
  shell.write("pretty.json", `\ufeff[${pretty},\r\n{"id": "x", "vector": [3, 4]}]`);
  shell.ok("unq-add pretty pretty.json --text a.b");
  const exported = `${shell.ok(`unq-export pretty --where "a.b = 'fern'"`)}`;
  assert.deepEqual(JSON.parse(exported), JSON.parse(pretty));
  assert.equal(`${shell.ok("unq-export pretty | fvecs-cat --to csv")}`, "1.0,2.0\n3.0,4.0\n");
  shell.ok("unq-export pretty --where 'id = 0' -o none.parquet; unq-add pretty none.parquet");
  shell.fails("unq-add pretty -q", 1, /line 2: lacks an id/, `${exported}{"vector":[1,2]}\n`);
  shell.fails("unq-export pretty -o out.csv", 2, /cannot write csv/);
  shell.fails("unq-export pretty --where 'a =' -o out.jsonl", 2, /--where cannot be run/);
  assert.ok(!shell.list().includes("out.jsonl"));
});

test("rows come from one commit, whatever is written meanwhile", () =>
  using("moving", {}, async (collection) => {
    const rows = topical(2500, 3).map((vector, id) => ({ id, vector, fields: { odd: id % 2 } }));
    await collection.upsert(rows);
    const seen = [];
    for await (const row of collection.rows()) {
      if (seen.push(row) > 1) continue;
      await collection.delete({ where: { odd: 1 } });
      await collection.update(2498, { odd: 2 });
      await collection.compact();
    }
    assert.deepEqual(seen, rows);
    assert.deepEqual(await rowsIn(collection, { where: { odd: { $gt: 0 } } }), [{ ...rows[2498], fields: { odd: 2 } }]);
    await assert.rejects(rowsIn(collection, { where: { odd: { $odd: 1 } } }), /is no operator/);
    const abandoned = collection.rows();
    await abandoned.next();
    await collection.close();
    await assert.rejects(rowsIn(collection), /has been closed/);
  }));

test("an update merges fields, a replacement may bring no rows, and neither does anything when it is refused", () =>
  using("edited", {}, async (collection) => {
    await collection.upsert({ id: 0, vector: [0] });
    await collection.upsert(
      { id: 1, vector: [1], fields: { file: "a", big: 2n ** 64n, at: { x: 1 } } },
      { replace: { file: "a" } },
    );
    assert.equal(await collection.update([1, "1", "absent"], { at: { y: 2 }, done: null, file: undefined }), 1);
    const before = await rowsIn(collection);
    assert.deepEqual(before[1], {
      id: 1,
      vector: [1],
      fields: { file: "a", big: `${2n ** 64n}`, at: { y: 2 }, done: null },
    });
    assert.match(`${shell.ok("unq-export edited")}`, /"big":18446744073709551616,/);
    const row = { id: 2, vector: [2] };
    for (const [refused, message] of [
      [() => collection.update({ where: {} }, { a: 1 }), /an empty filter/],
      [() => collection.update({ where: { fiel: "a" } }, { a: 1 }), /no row has a field "fiel"/],
      [() => collection.update({ file: "a" }, { a: 1 }), /unknown option "file"; use where/],
      [() => collection.update(1), /no plain object/],
      [() => collection.update(1, { a: Number.NaN }), /the field "a" of the update holds NaN/],
      [() => collection.upsert(row, { replace: {} }), /an empty filter/],
      [() => collection.upsert(row, { replace: "file" }), /replace takes an object/],
      [() => collection.upsert({ id: 2, vector: [1, 2] }, { replace: { file: "a" } }), /have dimension 2/],
      [() => collection.upsert([...Array(1024).fill(row), 7]), /row 1024 is no row/],
    ])
      await assert.rejects(refused, message);
    assert.deepEqual(await rowsIn(collection), before);
    await collection.upsert([], { replace: { file: "a" } });
    assert.deepEqual(await rowsIn(collection), before.slice(0, 1));
  }));
