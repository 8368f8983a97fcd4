// Runs the examples in the docs as they are written, on a slice of the demo's fixture.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { jsonLines } from "./support/collections.js";
import { fromVecs, workspace } from "./support/shell.js";
import { needs, pythonWithNumpy } from "./support/tools.js";

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const read = (path) => readFileSync(inRoot(path), "utf8");
const examples = (page, language) =>
  Array.from(
    read(`docs/${page}.md`).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms")),
    ([, code]) => code,
  );
const slice = (name, rows) =>
  gunzipSync(readFileSync(inRoot(`fixtures/sift/${name}.bvecs.gz`))).subarray(0, 132 * rows);

const shell = workspace({
  "learn.bvecs": slice("learn", 1000),
  "base.bvecs": slice("base", 2000),
  "query.bvecs": slice("query", 50),
  "new.bvecs": slice("learn", 7),
  "shards.mk": read("docs/examples/shards.mk"),
});
mkdirSync(shell.path("node_modules"));
symlinkSync(inRoot("."), shell.path("node_modules/unq"));
const runJs = (code) => String(shell.ok("node --input-type=module", code));
const runSh = (code) => String(shell.ok(`unset MAKEFLAGS\n${code}`));
const oneProcess = (format) => shell.ok(`unq-lut-scan query.bvecs base.codes | unq-rerank ${format}`);

test("the library's examples find neighbours, and leave the files that the rest use", () => {
  const [first, second] = examples("library", "js");
  assert.ok(Number(/recall@10: (\S+)/.exec(runJs(first))[1]) > 0.7);
  runJs(second);
  assert.deepEqual(shell.read("found.npy"), oneProcess("-k 10 --to npy"));
});

const python = pythonWithNumpy();
test("Python opens the results and the model", { skip: !python && "no python3 here has numpy" }, () => {
  runSh(examples("library", "sh")[0]);
  const [, , id, distance] = String(shell.read("found.tsv")).split(/\s/);
  const [shownId, shownDistance, shape] = String(shell.ok(python, examples("library", "python")[0])).split(/\s/);
  assert.deepEqual([shownId, Number(shownDistance), shape], [id, Number(distance), "(128,)"]);
  const model = `${examples("streams", "python")[0]}print(settings["bytes"], tensors["centre"].shape)`;
  assert.equal(String(shell.ok(python, model)), "8 (128,)\n");
});

test("the index object's example runs", () => {
  assert.equal(runJs(examples("library", "js")[2]), "2049 true\n");
});

test("the examples of indexes run, one after another", () => {
  for (const example of examples("indexes", "sh")) runSh(example);
  const recall = (name) => JSON.parse(shell.ok(`recall-eval truth.ivecs ${name}.ivecs --at 1 --json`)).recall[1];
  assert.ok(recall("rescored") > recall("found") && recall("tuned") > 0.85);
});

test("the examples of collections run", () => {
  const rows = fromVecs(shell.read("base.bvecs"), Uint8Array).slice(0, 50);
  shell.write(
    "documents.jsonl",
    jsonLines(rows.map((embedding, id) => ({ id, title: "a", year: 1990 + id, embedding }))),
  );
  assert.match(runSh(examples("collections", "sh")[0]), /"fields":\[\{"title":"a","year":20[23]\d\}.*count +40\n/s);
  assert.match(runJs(examples("collections", "js")[0]), /^\[\{"id":"a",.*"Ferns"/);
});

const [byHand, recipe, appending, live] = examples("shards", "sh");

test("shards by hand give one process's bytes", () => {
  runSh(byHand);
  assert.deepEqual(shell.read("found.neighbours"), oneProcess(""));
});

test("the recipe's example does too", needs("parallel"), () => {
  runSh(recipe);
  assert.deepEqual(shell.read("shards/found.neighbours"), oneProcess(""));
});

test("appending grows the index", () => {
  runSh(appending);
  assert.equal(JSON.parse(shell.ok("unq-info --json grown.codes")).count, 2007);
});

test("the coprocess answers each query before the next is sent", () => {
  assert.equal(runSh(live), String(oneProcess("-k 3 --to jsonl | sed -n 1,2p")));
});

test("the reference is current", () => {
  const made = String(shell.ok(`node '${inRoot("scripts/command-reference.js")}'`));
  assert.ok(made === read("docs/commands.md"), "docs/commands.md is out of date; run `make docs`");
});
