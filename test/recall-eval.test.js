import assert from "node:assert/strict";
import { test } from "node:test";
import { BYTES, FLOATS, hdf5, npy, raw, toBin } from "./support/files.js";
import { toVecs, workspace } from "./support/shell.js";

const TRUTH = [
  [10, 11, 12],
  [20, 21, 22],
  [30, 31, 32],
  [40, 41, 42],
];
const FOUND = [
  [10, 12, 11],
  [21, 20, 99],
  [98, 31, 30],
  [41, -1, -1],
];
const EXPECTED = { queries: 4, recall: { 1: 0.25, 2: 0.5, 3: 0.75 }, kRecall: { 1: 0.25, 2: 5 / 8, 3: 8 / 12 } };

const { ok, run, fails } = workspace({
  "truth.ivecs": toVecs(TRUTH, Int32Array),
  "truth.ibin": toBin(TRUTH, Int32Array),
  "distances.bin": Buffer.concat([toBin(TRUTH, Int32Array), raw(TRUTH)]),
  "truth.npy": npy("<i8", [4, 3], raw(TRUTH, BigInt64Array)),
  "truth.hdf5": await hdf5({ train: { rows: FLOATS }, neighbors: { rows: TRUTH, Type: Int32Array } }),
  "found.ivecs": toVecs(FOUND, Int32Array),
  "a.fvecs": toVecs(FLOATS),
  "b.fvecs": toVecs(BYTES),
});

test("gives recall and k-recall from every format of truth", () => {
  for (const truth of ["truth.ivecs", "truth.ibin", "distances.bin", "truth.npy", "truth.hdf5"]) {
    assert.deepEqual(JSON.parse(ok(`cat found.ivecs | recall-eval ${truth} --at 1,2,3 --k-recall --json`)), EXPECTED);
  }
});

test("gives no figure for a k that the results do not reach", () => {
  const { text, stderr } = run("recall-eval truth.ivecs found.ivecs");
  assert.equal(text, "k       recall@k\n1       0.2500\nqueries 4\n");
  assert.match(stderr, /found.ivecs has only 3 ids a query, so there is no figure for k = 10 or 100/);
  fails("recall-eval truth.ivecs found.ivecs --at 10", 1, /too few for k = 10/);
});

test("reads the framed stream, where a base smaller than k is no fault", () => {
  const printed = ok(
    "knn-gt a.fvecs b.fvecs -o exact.npy; knn-gt a.fvecs b.fvecs --to stream | recall-eval exact.npy --json",
  );
  assert.equal(printed.toString(), '{"queries":20,"recall":{"1":1,"10":1,"100":1}}\n');
  fails("knn-gt a.fvecs b.fvecs --to stream | fvecs-cat", 1, /a stream of neighbours, not vectors/);
});

test("refuses what does not fit the truth", () => {
  fails("head -c 32 found.ivecs | recall-eval truth.ivecs", 1, /the truth has 4 queries but the results have 2/);
  fails("recall-eval truth.ivecs", 1, /the results have 0/);
  fails("head -c 60 found.ivecs | recall-eval truth.ivecs", 1, /standard input: row 3: truncated/);
  fails("recall-eval a.fvecs found.ivecs", 1, /a.fvecs: holds f32 values/);
  fails("recall-eval", 2, /TRUTH is missing/);
});
