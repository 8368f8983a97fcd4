import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { concatRows, METRICS, sliceRows, splitRows } from "../../dist/lib/core/matrix.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { exactNeighbours, streamExactNeighbours } from "../../dist/lib/core/search/exact.js";
import { drawTriplets, minePools } from "../../dist/lib/core/search/triplets.js";
import { bruteForce, integerVectors } from "../support/clouds.js";
import { kernels } from "../support/kernels.js";

function assertExact(found, queries, base, k, metric, firstId = 0n) {
  const expected = bruteForce(queries, base, metric).flatMap((list) => list.slice(0, k));
  assert.equal(found.k, Math.min(k, base.rows));
  assert.deepEqual(found.ids, new BigInt64Array(expected.map(({ id }) => BigInt(id) + firstId)));
  assert.deepEqual(found.distances, new Float64Array(expected.map(({ distance }) => distance)));
}

const metrics = fc.constantFrom(...METRICS);
const levels = fc.constantFrom(3, 256);

test("in memory and streamed in any batches, the search is the brute force", () =>
  fc.assert(
    fc.asyncProperty(
      fc.tuple(fc.nat(), fc.nat(2000), fc.integer({ min: 1, max: 20 }), fc.constantFrom(1, 7, 40, 1e9)),
      fc.tuple(metrics, levels, fc.integer({ min: 1, max: 500 })),
      async ([seed, rows, dim, k], [metric, levels, batch]) => {
        const [queries, base] = [integerVectors(5, dim, seed, levels), integerVectors(rows, dim, seed + 1, levels)];
        assertExact(exactNeighbours(kernels, queries, base, k, metric), queries, base, k, metric);
        const firstId = 2n ** 60n;
        const streamed = await streamExactNeighbours(kernels, queries, splitRows(base, batch), { k, metric, firstId });
        assertExact(streamed, queries, base, k, metric, firstId);
      },
    ),
    { seed: 1, numRuns: 40 },
  ));

test("a stream may be many blocks long, and k longer than a block", async () => {
  const [queries, base] = [integerVectors(1, 3, 1), integerVectors(70_000, 3, 2)];
  for (const k of [10, 40_000]) {
    const found = await streamExactNeighbours(kernels, queries, splitRows(base, 9999), { k, metric: "l2" });
    assertExact(found, queries, base, k, "l2");
  }
});

test("a sample that holds all of a query's nearest rows does not cut its list short", () => {
  const data = Float32Array.from({ length: 2000 }, (_, row) => (row % 32 === 0 ? row : 5000 + row));
  const base = { data, rows: 2000, dim: 1 };
  const queries = { data: Float32Array.of(6000, 0), rows: 2, dim: 1 };
  assertExact(exactNeighbours(kernels, queries, base, 100, "l2"), queries, base, 100, "l2");
});

test("other widths and NaN are refused", () => {
  const base = integerVectors(9, 4);
  assert.throws(() => exactNeighbours(kernels, integerVectors(1, 3), base, 1, "l2"), /3 dimensions.*has 4/);
  const queries = { data: Float32Array.of(1, 2, NaN, 4), rows: 1, dim: 4 };
  assert.throws(() => exactNeighbours(kernels, queries, base, 1, "l2"), /NaN/);
});

test("pools hold the given ranks of the other rows, even among copies", () =>
  fc.assert(
    fc.property(fc.nat(), fc.integer({ min: 10, max: 80 }), metrics, levels, (seed, rows, metric, levels) => {
      const learn = integerVectors(rows, 2, seed, levels);
      const [pools] = minePools(kernels, learn, metric, { positives: 2, negatives: [5, 9] });
      const drawn = drawTriplets(pools, createRandom(seed));
      bruteForce(learn, learn, metric).forEach((list, row) => {
        const others = list.map(({ id }) => id).filter((id) => id !== row);
        assert.deepEqual([...sliceRows(pools.positives, row, row + 1).data], others.slice(0, 2));
        assert.deepEqual([...sliceRows(pools.negatives, row, row + 1).data], others.slice(4, 9));
        assert.ok(
          others.slice(0, 2).includes(drawn.positives[row]) && others.slice(4, 9).includes(drawn.negatives[row]),
        );
      });
    }),
    { seed: 1, numRuns: 30 },
  ));

test("row numbers carry on from one run of pools to the next", () => {
  const rows = 2000;
  const line = { data: Float32Array.from({ length: rows }, (_, row) => row), rows, dim: 1 };
  const runs = [...minePools(kernels, line, "l2", { positives: 1, negatives: [1100, 1100] })];
  assert.ok(runs.length > 1);
  const expected = Int32Array.from({ length: rows }, (_, row) => Math.abs(row - 1));
  assert.deepEqual(concatRows(runs.map((run) => run.positives)).data, expected);
});
