import { test } from "node:test";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { clustered } from "../support/paper.js";
import { assertSearches } from "../support/recall.js";
import { toVecs, workspace } from "../support/shell.js";

const all = clustered(1100, 6);
const shell = workspace({
  "learn.fvecs": toVecs(sliceRows(all, 0, 700)),
  "base.fvecs": toVecs(sliceRows(all, 700, 1000)),
  "query.fvecs": toVecs(sliceRows(all, 1000)),
});
const FIT = "unq-fit --recipe paper --bytes 2 --hidden 32 --codeword-dim 8 --batch 64 --rate 0.01 --epochs 6";

test("the paper's recipe trains from mined triplets, and its model searches", () => {
  shell.ok(`mine-triplets learn.fvecs > learn.triplets && ${FIT} learn.triplets > native.unq`);
  assertSearches(shell, "unq-encode --refine 2 native.unq");
});

test("bad settings are refused in one line", () => {
  shell.fails(`${FIT} learn.fvecs --adam-betas 0.9`, 2, /--adam-betas takes two numbers/);
  shell.fails(`${FIT} learn.fvecs --alpha 0 --reconstruction 0`, 2, /nothing to learn/);
  shell.fails(`UNQ_TF_BACKEND=abacus ${FIT} learn.fvecs --device gpu`, 2, /UNQ_TF_BACKEND=abacus is unknown/);
});
