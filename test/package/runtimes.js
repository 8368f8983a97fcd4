// The library on Deno and Bun. Run by `make test-runtimes`, which puts both on PATH.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { topical } from "../support/collections.js";
import { toVecs, workspace } from "../support/shell.js";

const checkout = fileURLToPath(new URL("../..", import.meta.url));
const [, example] = /```js\n(.*?)```/s.exec(readFileSync(`${checkout}/README.md`, "utf8"));
const vectors = topical(6000, 16);

// Like the README's, it never closes the collection, and must end all the same.
const COLLECTION = `import { readFileSync } from "node:fs";
  const [vector, ...others] = JSON.parse(readFileSync("vectors.json", "utf8"));
  ${example}
  await notes.upsert(others.map((vector, id) => ({ id, vector, fields: { year: 2000 + (id % 25) } })));
  await notes.settle();
  const { trainedAt } = await notes.info();
  const later = await notes.search(vector, { k: 5, where: { year: { $gte: 2020 } } });
  await notes.delete(0);
  await notes.compact();
  await notes.backup("copy");
  console.log(JSON.stringify([hits.map(({ id }) => id), trainedAt, later[0].id, later.length, await notes.count()]));`;

const INDEX = `import { collect, createIndex, encode, fit, openIndex, readVectors } from "unq";
  const base = await collect(readVectors("base.fvecs"));
  const model = await fit(base, { bytes: 8, epochs: 1 });
  const made = await createIndex(model, [encode(model, base)]);
  await made.save("base.index");
  await made.close();
  const index = await openIndex("base.index");
  const { ids } = await index.search(base.data.subarray(7 * 16, 8 * 16), { k: 1, vectors: "base.fvecs" });
  await index.close();
  console.log(String(ids[0]));`;

for (const runtime of ["deno run --allow-all", "bun"]) {
  const name = runtime.split(" ")[0];
  const shell = workspace({
    "package.json": '{ "type": "module", "dependencies": { "unq": "*" } }',
    "vectors.json": JSON.stringify(vectors),
    "base.fvecs": toVecs(vectors),
    "collection.js": COLLECTION,
    "index.js": INDEX,
  });
  mkdirSync(shell.path("node_modules"));
  symlinkSync(checkout, shell.path("node_modules/unq"));
  // A warning would tell of failed maintenance, or of an addon that did not load.
  const run = (file) => {
    const { status, stderr, text } = shell.run(`DENO_NO_UPDATE_CHECK=1 DO_NOT_TRACK=1 ${runtime} ${file}`);
    assert.deepEqual([status, stderr], [0, ""]);
    return JSON.parse(text);
  };

  test(`the README's collection trains and goes on working on ${name}, and Node reads what it wrote`, () => {
    assert.deepEqual(run("collection.js"), [["a"], 6000, "a", 5, 5999]);
    assert.equal(JSON.parse(shell.ok("unq-info notes --verify --json")).count, 5999);
  });

  test(`a model is fitted, and an index saved and searched, on ${name}`, () => assert.equal(run("index.js"), 7));
}
