import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { applyCatalyst, trainCatalyst } from "../../bench/reproduce/catalyst.js";
import { catalystLoss, GROUP } from "../../bench/reproduce/catalyst-loss.js";
import { mineNegatives, NEGATIVE_RANK } from "../../bench/reproduce/catalyst-mining.js";
import { countPoints, createLatticeQuantiser, SPHERES } from "../../bench/reproduce/lattice.js";
import { sliceRows, takeRows } from "../../dist/lib/core/matrix.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { exactNeighbours } from "../../dist/lib/core/search/exact.js";
import { nearestOthers } from "../../dist/lib/core/train/neighbours.js";
import { assertClose, kernels } from "../support/kernels.js";
import { clustered } from "../support/paper.js";
import { randomMatrix, toRows } from "../support/shell.js";

const dot = (a, b) => a.reduce((sum, value, j) => sum + value * b[j], 0);

function allPoints(dim, squaredRadius) {
  if (dim === 0) return squaredRadius === 0 ? [[]] : [];
  const reach = Math.floor(Math.sqrt(squaredRadius));
  const values = Array.from({ length: 2 * reach + 1 }, (_, i) => i - reach);
  return values.flatMap((x) => allPoints(dim - 1, squaredRadius - x * x).map((rest) => [x, ...rest]));
}

test("the lattice point found is the nearest of all, and the count is of all", () => {
  function law(dim, squaredRadius, seed) {
    const [points, vectors] = [allPoints(dim, squaredRadius), randomMatrix(10, dim, seed)];
    assert.equal(countPoints({ dim, squaredRadius }), BigInt(points.length));
    const found = toRows(createLatticeQuantiser(kernels, { dim, squaredRadius })(vectors));
    toRows(vectors).forEach((vector, i) => {
      assert.equal(dot(found[i], found[i]), squaredRadius);
      assertClose([dot(found[i], vector)], [Math.max(...points.map((point) => dot(point, vector)))], 1e-6);
    });
  }
  fc.assert(fc.property(fc.integer({ min: 4, max: 6 }), fc.integer({ min: 1, max: 20 }), fc.nat(), law), {
    seed: 1,
    numRuns: 25,
  });
});

test("each sphere's points fit its code's bits, and those of one more dimension would not", () => {
  for (const [bytes, sphere] of Object.entries(SPHERES)) {
    assert.ok(countPoints(sphere) <= 256n ** BigInt(bytes));
    assert.ok(countPoints({ ...sphere, dim: sphere.dim + 1 }) > 256n ** BigInt(bytes));
    const [point] = toRows(createLatticeQuantiser(kernels, sphere)(randomMatrix(1, sphere.dim)));
    assert.ok(point.every(Number.isInteger) && dot(point, point) === sphere.squaredRadius);
  }
});

test("the loss's gradient is its slope", () => {
  const outputs = randomMatrix(15, 4);
  const lossWith = (at, step) =>
    catalystLoss(kernels, { ...outputs, data: Float64Array.from(outputs.data).with(at, outputs.data[at] + step) }, 0.3)
      .loss;
  const slopes = outputs.data.map((_, at) => (lossWith(at, 1e-5) - lossWith(at, -1e-5)) / 2e-5);
  assertClose(catalystLoss(kernels, outputs, 0.3).gradient, slopes, 1e-4);
});

test("a larger batch's loss is the mean of its groups' own", () => {
  const outputs = randomMatrix(3 * 2 * GROUP, 4);
  const rowsOf = (group) => [...Array(outputs.rows).keys()].filter((row) => Math.floor(row / GROUP) % 2 === group);
  const [first, second] = [0, 1].map((group) => catalystLoss(kernels, takeRows(outputs, rowsOf(group)), 0.3).loss);
  assertClose([catalystLoss(kernels, outputs, 0.3).loss], [(first + second) / 2], 1e-6);
});

test("a negative is never nearer than its rank, and is nearly always of that rank, in more cells than a row joins", () => {
  const [outputs, reach] = [randomMatrix(50_000, 4), 2 * NEGATIVE_RANK];
  const negatives = mineNegatives(kernels, outputs, createRandom(0));
  const nearest = toRows(nearestOthers(kernels, sliceRows(outputs, 0, 200), outputs, reach, "l2"));
  const ranks = nearest.map((rows, anchor) => rows.indexOf(negatives[anchor]) + 1 || reach);
  assert.ok(Math.min(...ranks) >= NEGATIVE_RANK);
  assert.ok(ranks.filter((rank) => rank === NEGATIVE_RANK).length > 190);
});

test("training spreads clustered vectors, so that a lattice tells neighbours apart", () => {
  const all = clustered(2300, 8);
  const [learn, queries] = [sliceRows(all, 0, 2000), sliceRows(all, 2000)];
  const nearest = nearestOthers(kernels, learn, learn, 10, "l2");
  const truth = exactNeighbours(kernels, queries, learn, 1).ids;
  const quantise = createLatticeQuantiser(kernels, { dim: 8, squaredRadius: 10 });
  function recall(epochs) {
    const apply = applyCatalyst(
      kernels,
      trainCatalyst(kernels, learn, nearest, { dim: 8, lambda: 0.05, epochs, hidden: 64, batch: 64, rate: 0.01 }),
    );
    const { ids } = exactNeighbours(kernels, apply(queries), quantise(apply(learn)), 10);
    return truth.filter((id, query) => ids.subarray(10 * query, 10 * query + 10).includes(id)).length / truth.length;
  }
  const [before, after] = [recall(0), recall(15)];
  assert.ok(after > before + 0.1, `${before} to ${after}`);
});
