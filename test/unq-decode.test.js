import assert from "node:assert/strict";
import { test } from "node:test";
import { base, indexed } from "./support/pipeline.js";
import { fromVecs } from "./support/shell.js";

const shell = indexed();
const decoded = shell.ok("unq-decode base.codes");

test("decoded vectors lie near the originals, in their order", () => {
  const values = fromVecs(decoded).flat();
  assert.equal(values.length, base.data.length);
  // The base has unit variance.
  assert.ok(values.reduce((sum, value, i) => sum + (value - base.data[i]) ** 2, 0) / values.length < 0.2);
});

test("joined shards without a model decode alike, given --model", () => {
  const encode = "unq-encode model.unq base.fvecs --no-model";
  shell.ok(`(${encode} --limit 77; ${encode} --skip 77) > bare.codes`);
  assert.deepEqual(shell.ok("unq-decode --model model.unq < bare.codes"), decoded);
  shell.fails("unq-decode bare.codes", 1, /do not carry their model.*--model/);
});

test("--to picks the format", () => {
  assert.deepEqual(shell.ok("unq-decode base.codes --to npy | fvecs-cat"), decoded);
});
