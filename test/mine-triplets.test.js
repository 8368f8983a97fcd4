import assert from "node:assert/strict";
import { test } from "node:test";
import { readTriplets } from "../dist/lib/core/formats/triplets-stream.js";
import { bruteForce, integerVectors } from "./support/clouds.js";
import { toRows, toVecs, workspace } from "./support/shell.js";

const learn = integerVectors(300, 4, 1, 5);
const shell = workspace({ "learn.fvecs": toVecs(learn) });
const others = (metric) =>
  bruteForce(learn, learn, metric).map((list, row) => list.map(({ id }) => id).filter((id) => id !== row));

test("each vector comes with its 3 nearest and those ranked 100 to 200", async () => {
  const found = [];
  for await (const { vectors, positives, negatives } of readTriplets([shell.ok("mine-triplets < learn.fvecs")])) {
    const parts = [vectors, positives, negatives].map(toRows);
    found.push(...parts[0].map((_, row) => parts.map((part) => part[row])));
  }
  const vectors = toRows(learn);
  assert.deepEqual(
    found,
    others("l2").map((list, row) => [vectors[row], list.slice(0, 3), list.slice(99, 200)]),
  );
});

test("tsv draws one triplet a row, by the seed", () => {
  const draw = (more) =>
    shell.ok(`mine-triplets learn.fvecs --metric ip --positives 2 --negatives 5-8 --to tsv ${more}`);
  const first = draw("--threads 1");
  const rows = first.toString().trimEnd().split("\n");
  const lists = others("ip");
  const ranks = rows.map((line, row) => {
    const [anchor, ...drawn] = line.split("\t").map(Number);
    assert.equal(anchor, row);
    return drawn.map((id) => lists[row].indexOf(id) + 1).join();
  });
  assert.equal(rows.length, learn.rows);
  assert.deepEqual(new Set(ranks), new Set(["1,5", "1,6", "1,7", "1,8", "2,5", "2,6", "2,7", "2,8"]));
  assert.deepEqual(draw("--threads 3"), first);
  assert.notDeepEqual(draw("--seed 1"), first);
});

test("too few vectors and impossible ranks are refused", () => {
  shell.fails("mine-triplets learn.fvecs --limit 200", 1, /learn.fvecs.*need 201 vectors, and there are 200/);
  shell.fails("mine-triplets learn.fvecs --negatives 2-9", 2, /beyond the 3 positives/);
  shell.fails("mine-triplets learn.fvecs --negatives many", 2, /--negatives takes/);
});
