// Vectors that are stored as float16 or int8.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { exactNeighbours } from "unq";
import { half } from "../../dist/lib/core/kernels/plain/rows.js";
import { asStored, openDirectly, shareFound, topical } from "../support/collections.js";
import { toVecs, workspace } from "../support/shell.js";

const shell = workspace();
const vectorsUpTo = (most) =>
  fc.array(fc.float({ min: -most, max: most, noNaN: true }), { minLength: 1 }).map((values) => [...values, most / 8]);

test("float16 keeps each of its own values, and rounds any other to the nearest", () => {
  const all = Array.from({ length: 0x7c00 }, (_, bits) => half(bits));
  for (const values of [all, all.map((value) => -value)]) assert.deepEqual(asStored("float16", values), values);
  const property = fc.property(vectorsUpTo(65504), (vector) => {
    for (const [at, value] of asStored("float16", vector).entries()) {
      const place = all.indexOf(Math.abs(value));
      const errorOf = (other = Infinity) => Math.abs(other - Math.abs(vector[at]));
      assert.ok(errorOf(all[place]) <= Math.min(errorOf(all[place - 1]), errorOf(all[place + 1])));
    }
  });
  fc.assert(property, { seed: 1 });
});

test("int8 is within half a step of a vector's range, keeps zero, and rounds only once", () => {
  const property = fc.property(fc.constantFrom(2 ** -100, 1, 2 ** 120).chain(vectorsUpTo), (vector) => {
    const step = (Math.max(0, ...vector) - Math.min(0, ...vector)) / 255;
    const stored = asStored("int8", [0, ...vector]);
    assert.ok(stored[0] === 0 && vector.every((value, at) => Math.abs(value - stored[at + 1]) <= 0.51 * step));
    assert.deepEqual(asStored("int8", stored), stored);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
  for (const own of [
    [0, 17, 255],
    [-128, 5, 127],
    [0, 0],
  ])
    assert.deepEqual(asStored("int8", own), own);
});

test("what a form cannot hold is refused, and so is another form later", () => {
  shell.fails("unq-add halves --store float16 -q", 1, /row 1 has values of up to 7.00e\+4/, "[1, 2]\n[70000, 1]\n");
  shell.fails("unq-add halves --store float16 -q", 1, /outside what float16 holds/, "[1e-9, 0]\n");
  shell.fails("unq-add bytes --store int8 -q", 1, /outside what int8 holds/, "[3e38, -3e38]\n");
  shell.ok("unq-add halves --store float16", "[1, 2]");
  shell.fails("unq-add halves --store int8", 2, /made with store float16, not int8/, "[1, 2]");
});

for (const store of ["float16", "int8"]) {
  test(`${store} is carried through a compaction and a backup, and its damage is found`, () => {
    shell.write("rows.fvecs", toVecs(topical(50, 5)));
    shell.ok(`unq-add ${store} rows.fvecs --store ${store}; unq-delete ${store} --where 'id < 9'`);
    const before = shell.ok(`unq-export ${store}`);
    shell.ok(`unq-compact ${store}; unq-compact ${store} --into ${store}-copy`);
    assert.deepEqual(shell.ok(`unq-export ${store}-copy`), before);
    const [file, ...others] = readdirSync(shell.path(store)).filter((name) => name.startsWith("vectors"));
    const bytes = readFileSync(shell.path(`${store}/${file}`));
    assert.deepEqual([others, bytes.length], [[], 41 * (store === "int8" ? 9 : 10)]);
    bytes[1] ^= 1;
    writeFileSync(shell.path(`${store}/${file}`), bytes);
    shell.fails(`unq-info ${store} --verify`, 1, new RegExp(`damaged in vectors-1.${store} \\(1 row: "9"\\)`));
    for (const command of [`unq-export ${store}`, `unq-search ${store} rows.fvecs --limit 1`])
      shell.fails(command, 1, /row 0 is damaged/);
  });
}

test("the recall that a collection reports counts what rounding loses", async () => {
  // One large value leaves the others few levels.
  const lopsided = (count, seed) => topical(count, 12, { seed }).map((vector) => [40, ...vector]);
  const [base, queries] = [lopsided(1500, 1), lopsided(300, 2)];
  const { ids } = await exactNeighbours(queries, base, { k: 10 });
  const truth = queries.map((_, at) => Array.from(ids.subarray(10 * at, 10 * at + 10), (id) => ({ id: Number(id) })));
  const collection = await openDirectly(shell.path("lopsided"), { store: "int8", recall: 0.9 });
  await collection.upsert(base.map((vector, id) => ({ id, vector })));
  for (const maintains of [false, true]) {
    if (maintains) await collection.maintain();
    const found = shareFound(truth, collection.search(queries, { k: 10 }));
    const { recall } = collection.info();
    assert.ok(found > 0.9 && found < 0.98 && Math.abs(found - recall) < 0.015, `${found}, and it says ${recall}`);
  }
  collection.close();
});

test("the golden collections of each form keep their rows and their words", () => {
  const golden = workspace();
  golden.ok(`cp -r '${fileURLToPath(new URL("../golden/collection-2", import.meta.url))}'/* .`);
  for (const store of ["float16", "int8"]) {
    assert.deepEqual(golden.ok(`unq-export ${store}`), golden.read(`${store}.jsonl`));
    assert.deepEqual(golden.ok(`unq-search ${store} query.jsonl --match 7 -k 5`), golden.read(`${store}.tsv`));
  }
});
