import assert from "node:assert/strict";
import { test } from "node:test";
import { indexed, modelFile } from "./support/pipeline.js";

const shell = indexed();
const scan = (shard, queries = "query.fvecs", model = "model.unq") =>
  `unq-encode ${model} base.fvecs --skip ${200 * shard} --limit 200 | unq-lut-scan ${queries}`;
for (const shard of [0, 1, 2]) shell.ok(`${scan(shard)} > ${shard}`);

test("merging, also in stages, gives the bytes of one process", () => {
  const whole = shell.ok("unq-lut-scan query.fvecs base.codes");
  assert.deepEqual(shell.ok("unq-merge 2 0 1 --expect 600"), whole);
  assert.deepEqual(shell.ok("unq-merge 0 2 --allow-gaps | unq-merge 1 -"), whole);
});

test("exact neighbours merge too", () => {
  const exact = "knn-gt query.fvecs base.fvecs --to stream";
  assert.deepEqual(shell.ok(`unq-merge <(${exact} --limit 30) <(${exact} --skip 30)`), shell.ok(exact));
});

test("a missing shard is never a smaller answer", () => {
  shell.fails("unq-merge 0 2", 1, /ids 200 to 399 are in no shard.*--allow-gaps/);
  shell.fails("unq-merge 0 1 --expect 600", 1, /400 vectors, not 600/);
  shell.fails("unq-merge 0 <(head -c -1 1)", 1, /truncated/);
  assert.match(shell.notes("unq-merge 1 2"), /start at 200/);
});

test("shards that do not belong together are refused", () => {
  shell.write("other.unq", modelFile("--metric ip"));
  const refused = (line, pattern) => shell.fails(`${line} > odd; unq-merge 0 odd`, 1, pattern);
  refused("cat 0", /ids 0 to 199 overlap/);
  refused(scan(1, "query.fvecs", "other.unq"), /odd comes from model/);
  refused(scan(1, "query.fvecs --skip 1"), /query 0 differs/);
  refused(scan(1, "query.fvecs --limit 3"), /odd ends after 3 queries/);
  refused(scan(1, "query.fvecs --candidates 9"), /odd keeps 9/);
  refused("unq-rerank 1", /odd holds neighbours, but 0 holds candidates/);
  shell.fails("cat 0 1 | unq-rerank", 1, /join shards with unq-merge/);
});
