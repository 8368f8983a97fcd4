// unq-fit on vectors of odd shapes, lengths and scales.
import assert from "node:assert/strict";
import { test } from "node:test";
import { recallIn } from "../support/recall.js";
import { randomMatrix, toRows, toVecs, workspace } from "../support/shell.js";

const shell = workspace();
const recall = recallIn(shell);

for (const metric of ["l2", "cosine", "ip"]) {
  test(`--metric ${metric} is honoured down the pipeline`, () => {
    // Lengths vary and the cloud is off centre, so the three metrics disagree.
    const rows = toRows(randomMatrix(3200, 6, 3)).map((row, i) => row.map((value) => (value + 0.5) * (1 + (i % 5))));
    shell.write("varied.fvecs", toVecs(rows.slice(200)));
    shell.write(
      "probes.fvecs",
      toVecs(rows.slice(0, 200).map((row) => row.map((value) => value * (metric === "l2" ? 1 : 50)))),
    );
    shell.ok(`unq-fit varied.fvecs --bytes 3 --epochs 3 --metric ${metric} -o ${metric}.unq`);
    assert.ok(recall(`${metric}.unq`, "varied.fvecs", "probes.fvecs", metric)[10] > 0.95);
  });
}

const AWKWARD = {
  "one dimension": [1, 3, (value) => value],
  "a dimension that the bytes do not divide": [11, 7, (value) => value],
  "more bytes than dimensions": [3, 64, (value) => value],
  "a long code far from the origin": [40, 37, (value) => value + 1e4],
  "data far from the origin": [4, 4, (value) => value + 1e4],
  "huge values": [4, 4, (value) => value * 1e30],
  "tiny values": [4, 4, (value) => value * 1e-30],
  "constant columns": [8, 4, (value, j) => (j % 2 ? value : 7)],
};
for (const [title, [dim, bytes, change]] of Object.entries(AWKWARD)) {
  test(`${title} just works`, () => {
    const rows = toRows(randomMatrix(700, dim, 4)).map((row) => row.map(change));
    shell.write("odd.fvecs", toVecs(rows.slice(100)));
    shell.write("probes.fvecs", toVecs(rows.slice(0, 100)));
    // The byte tables of nibbles cannot tell 600 points on a line apart.
    for (const recipe of dim > 1 ? ["fast", "nibbles", "pq"] : ["fast", "pq"]) {
      shell.ok(`unq-fit odd.fvecs --bytes ${bytes} --epochs 3 --recipe ${recipe} -o odd.unq`);
      assert.ok(recall("odd.unq", "odd.fvecs", "probes.fvecs")[10] > 0.9, recipe);
    }
  });
}

test("a wild value is named, and costs no recall", () => {
  const rows = toRows(randomMatrix(1400, 16, 5));
  shell.write("clean.fvecs", toVecs(rows.slice(200)));
  shell.write("probes.fvecs", toVecs(rows.slice(0, 200)));
  rows[277][4] = -999999;
  const stderr = shell.notes("unq-fit --skip 50 --epochs 1 -o wild.unq", toVecs(rows.slice(200)));
  assert.match(stderr, /left out row 77, as far outside/);
  assert.doesNotMatch(shell.notes("unq-fit clean.fvecs --skip 50 --epochs 1 -o clean.unq"), /left out/);
  const [wild, clean] = ["wild", "clean"].map((name) => recall(`${name}.unq`, "clean.fvecs", "probes.fvecs")[1]);
  assert.ok(wild > clean - 0.1 && wild > 0.4, `${wild} against ${clean}`);
});

test("identical vectors give a model that decodes to them", () => {
  const same = toVecs(Array(400).fill([1, 2, 3, 4]));
  for (const bytes of [2, 40]) {
    shell.ok(`unq-fit --bytes ${bytes} --epochs 2 -o same.unq`, same);
    assert.ok(shell.ok("unq-encode same.unq | unq-decode", same).equals(same));
  }
});
