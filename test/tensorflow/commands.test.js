import assert from "node:assert/strict";
import { test } from "node:test";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { clustered } from "../support/paper.js";
import { assertSearches } from "../support/recall.js";
import { toVecs, workspace } from "../support/shell.js";
import { BACKEND, LONG } from "../support/tensorflow.js";

const all = clustered(1100, 6);
const shell = workspace({
  "learn.fvecs": toVecs(sliceRows(all, 0, 700)),
  "base.fvecs": toVecs(sliceRows(all, 700, 1000)),
  "query.fvecs": toVecs(sliceRows(all, 1000)),
});
const ON_DEVICE = `UNQ_TF_BACKEND=${BACKEND}`;

test("--device gpu writes nothing but a model, which either device encodes with", LONG, () => {
  const sizes = "--bytes 2 --hidden 32 --codeword-dim 8 --batch 64 --rate 0.01 --epochs 6";
  shell.ok(`${ON_DEVICE} unq-fit --recipe paper ${sizes} --device gpu learn.fvecs > paper.unq`);
  assertSearches(shell, "unq-encode paper.unq");
  assertSearches(shell, `${ON_DEVICE} unq-encode --device gpu --refine 1 paper.unq`);
});

test("a run that began on the device goes on without it", () => {
  const fit = "unq-fit learn.fvecs --bytes 2 --epochs 20 --checkpoint fit.checkpoint -o fast.unq";
  shell.ok(`${ON_DEVICE} ${fit} --device gpu`);
  assert.match(shell.notes(fit), /going on from/);
  assertSearches(shell, "unq-encode fast.unq");
});
