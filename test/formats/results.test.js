import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { readIdLists } from "../../dist/lib/core/formats/id-lists.js";
import { formatLabels, parseLabels } from "../../dist/lib/core/formats/labels.js";
import { encodeNeighbours } from "../../dist/lib/core/formats/results.js";
import { chunked } from "../support/files.js";
import { toRows, workspace } from "../support/shell.js";

const batchOf = (ids, distances = ids.map(() => 0)) => ({
  queries: 1,
  k: ids.length,
  ids: BigInt64Array.from(ids),
  distances: Float64Array.from(distances),
});

async function write(batches, format, options) {
  const { body, header } = encodeNeighbours(batches, format, options);
  const parts = [];
  for await (const chunk of body) parts.push(Buffer.from(chunk));
  return Buffer.concat(header ? [header(), ...parts] : parts);
}

for (const [format, bits] of [
  ["ivecs", 31n],
  ["ibin", 31n],
  ["npy", 63n],
]) {
  test(`ids round-trip through ${format}, in any chunks`, () => {
    const id = fc.bigInt(0n, 2n ** bits - 1n);
    const lists = fc.nat(5).chain((k) => fc.array(fc.array(id, { minLength: k, maxLength: k }), { minLength: 1 }));
    const law = async (rows, size) => {
      const file = await write(
        rows.map((row) => batchOf(row)),
        format,
      );
      const found = [];
      for await (const batch of readIdLists(chunked(file, [size]), { name: `a.${format}` }))
        found.push(...toRows(batch));
      assert.deepEqual(found, rows);
    };
    return fc.assert(fc.asyncProperty(lists, fc.integer({ min: 1, max: 99 }), law), { seed: 1, numRuns: 60 });
  });
}

test("ids too large for 32 bits are refused", async () => {
  for (const format of ["ivecs", "ibin"])
    await assert.rejects(write([batchOf([2n ** 31n])], format), /id 2147483648 is too large/);
});

test("text counts queries across batches, shows inner products as they are, and keeps labels in their cells", async () => {
  const batches = [batchOf([2n ** 60n + 1n, 1n], [-2, Math.fround(0.1)]), batchOf([0n, 1n], [0, 1])];
  const text = async (format, options) => (await write(batches, format, options)).toString();
  assert.equal(
    await text("tsv", { metric: "ip" }),
    "0\t0\t1152921504606846977\t2\n0\t1\t1\t-0.1\n1\t0\t0\t0\n1\t1\t1\t-1\n",
  );
  const label = (id) => `a\t${id}`;
  assert.equal((await text("tsv", { label })).split("\n")[3], '1\t1\t"a\\t1"\t1');
  assert.deepEqual(JSON.parse((await text("jsonl", { label })).split("\n")[1]), {
    query: 1,
    ids: ["a\t0", "a\t1"],
    distances: [0, 1],
  });
});

test("any labels round-trip", () => {
  const label = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: fc.constantFrom(...'"\\n\n\r\t\ufeff ') }));
  const law = (labels) => {
    const find = parseLabels(Buffer.from(formatLabels(labels)));
    assert.deepEqual(
      labels.map((_, id) => find(BigInt(id))),
      labels,
    );
    assert.throws(() => find(BigInt(labels.length)), /none for id/);
  };
  fc.assert(fc.property(fc.array(label), law), { seed: 1 });
});

test("a search answers in the labels that fvecs-cat saved", () => {
  const { ok, fails } = workspace({ "words.txt": "cat 1.0 0.0\ndog 0.0 2.0\n", "q.csv": "0.0,1.5\n" });
  const found = ok("fvecs-cat words.txt --save-labels a.labels > a.fvecs; knn-gt q.csv a.fvecs --labels a.labels");
  assert.equal(found.toString(), "0\t0\tdog\t0.25\n0\t1\tcat\t3.25\n");
  fails("knn-gt q.csv words.txt --labels a.labels --to ivecs", 2, /holds ids, not --labels/);
  fails("knn-gt q.csv words.txt --labels <(head -1 a.labels)", 1, /has 1 labels, so none for id 1/);
});
