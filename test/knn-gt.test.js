import assert from "node:assert/strict";
import { test } from "node:test";
import { readResults } from "../dist/lib/core/formats/results-stream.js";
import { bruteForce, integerVectors } from "./support/clouds.js";
import { fromVecs, toVecs, workspace } from "./support/shell.js";

const [queries, base] = [integerVectors(7, 5, 1, 6), integerVectors(900, 5, 2, 6)];
const shell = workspace({
  "query.fvecs": toVecs(queries),
  "base.bvecs": toVecs(base, Uint8Array),
  "wide.fvecs": toVecs(integerVectors(3, 6)),
  "zero.fvecs": toVecs([[0, 0, 0, 0, 0]]),
  "empty.fvecs": "",
});
const ids = (line) => fromVecs(shell.ok(line), Int32Array);
const truth = (k, metric, keep = () => true) =>
  bruteForce(queries, base, metric).map((list) =>
    list
      .map(({ id }) => id)
      .filter(keep)
      .slice(0, k),
  );

test("writes the brute force's ids as ivecs, under each metric", () => {
  assert.deepEqual(ids("knn-gt query.fvecs base.bvecs"), truth(100, "l2"));
  assert.deepEqual(ids("cat base.bvecs | knn-gt query.fvecs --metric ip -k 9 --threads 3"), truth(9, "ip"));
  assert.deepEqual(ids("knn-gt - base.bvecs --metric cosine -k 1e9 < query.fvecs"), truth(900, "cosine"));
});

test("tsv gives query, rank, id and squared distance", () => {
  const rows = bruteForce(queries, base).map(([{ id, distance }], q) => `${q}\t0\t${id}\t${distance}\n`);
  assert.equal(shell.ok("knn-gt query.fvecs base.bvecs -k 1 --to tsv").toString(), rows.join(""));
});

test("a shard keeps its rows' numbers, unless --first-id gives others", async () => {
  const shard = "knn-gt query.fvecs base.bvecs -k 4 --skip 300 --limit 200";
  const expected = truth(4, "l2", (id) => id >= 300 && id < 500);
  assert.deepEqual(ids(shard), expected);
  const firstId = 2n ** 40n - 100n;
  const found = [];
  for await (const batch of readResults([shell.ok(`${shard} --first-id ${firstId} --to stream`)])) {
    assert.deepEqual(batch.origin.ranges, [[firstId, firstId + 200n]]);
    found.push(...batch.ids);
  }
  assert.deepEqual(
    found,
    expected.flat().map((id) => BigInt(id - 300) + firstId),
  );
});

test("several passes over a file give what one pass over a pipe gives", () => {
  // Lists as long as this could be leave room for six queries in a pass.
  const line = "knn-gt query.fvecs -k 1e6 --to stream";
  assert.deepEqual(shell.ok(`${line} base.bvecs`), shell.ok(`cat base.bvecs | ${line}`));
});

test("an empty base gives empty lists, and no queries give nothing", () => {
  assert.deepEqual(ids("knn-gt query.fvecs empty.fvecs"), Array(7).fill([]));
  assert.deepEqual(ids("knn-gt empty.fvecs base.bvecs"), []);
});

test("bad input is refused in one line", () => {
  shell.fails("knn-gt wide.fvecs base.bvecs", 1, /base.bvecs.*dimension 5.*6 in wide.fvecs/);
  shell.fails("knn-gt query.fvecs zero.fvecs --metric cosine", 1, /row 0.*zero vector/);
  shell.fails("knn-gt query.fvecs base.bvecs --first-id 3000000000", 1, /too large/);
  shell.fails("knn-gt query.fvecs base.bvecs -k 0", 2, /-k/);
});
