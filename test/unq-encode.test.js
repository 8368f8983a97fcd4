import assert from "node:assert/strict";
import { test } from "node:test";
import { base, DIM, indexed, modelFile } from "./support/pipeline.js";
import { fromVecs, randomMatrix, toRows, toVecs } from "./support/shell.js";

const shell = indexed();
const info = (line) => JSON.parse(shell.ok(`${line} | unq-info --json`));

test("codes do not depend on the threads or on how the base arrives", () => {
  assert.deepEqual(
    shell.ok("dd bs=13 status=none < base.fvecs | unq-encode model.unq --threads 3"),
    shell.read("base.codes"),
  );
});

test("ids start at --first-id, or else at --skip", () => {
  assert.deepEqual(info("unq-encode model.unq base.fvecs --skip 100 --limit 50").ids, [["100", "149"]]);
  const far = info("unq-encode model.unq base.fvecs --limit 2 --first-id 9007199254740993 --no-model");
  assert.deepEqual([far.ids, far.carriesModel], [[["9007199254740993", "9007199254740994"]], false]);
  shell.fails("unq-encode model.unq base.fvecs --first-id 9223372036854775800", 1, /ids pass the limit/);
});

test("an empty base gives an empty index", () => assert.equal(info("unq-encode model.unq").count, 0));

test("bad input is named, and leaves the output file as it was", () => {
  shell.write("kept", "kept");
  shell.write("cosine.unq", modelFile("--metric cosine"));
  shell.write("cut.unq", shell.read("model.unq").subarray(0, -1));
  shell.fails(
    "unq-encode cosine.unq -o kept",
    1,
    /row 3: a zero vector/,
    toVecs(toRows(base).with(3, Array(DIM).fill(0))),
  );
  shell.fails("unq-encode model.unq -o kept", 1, /dimension 5, against 6/, toVecs(randomMatrix(9, 5)));
  shell.fails("unq-encode base.fvecs model.unq -o kept", 1, /base.fvecs: this is not a model.*order of the arguments/);
  shell.fails("unq-encode cut.unq base.fvecs -o kept", 1, /cut.unq: .*truncated or damaged/);
  assert.equal(String(shell.read("kept")), "kept");
});

test("--device gpu, here on TensorFlow.js's cpu back end, gives the native codes", () => {
  shell.ok("unq-fit base.fvecs --recipe paper --bytes 2 --epochs 1 --hidden 16 --quiet > paper.unq");
  const codes = (device) =>
    fromVecs(shell.ok(`UNQ_TF_BACKEND=cpu unq-encode paper.unq base.fvecs --refine 0 --device ${device} | unq-decode`));
  const [native, other] = [codes("cpu"), codes("gpu")];
  // The native products may round to bfloat16, which turns a few near ties.
  assert.ok(native.filter((row, i) => String(row) === String(other[i])).length > 0.9 * base.rows);
});
