import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { METRICS, sliceRows } from "../../dist/lib/core/matrix.js";
import {
  checkModel,
  createCodec,
  createCoordinates,
  createDecoder,
  createEncoder,
} from "../../dist/lib/core/model/codec.js";
import { exactNeighbours } from "../../dist/lib/core/search/exact.js";
import { scanCodes } from "../../dist/lib/core/search/scan.js";
import { axesWorthKeeping, balancedBlocks, waterFill } from "../../dist/lib/core/train/allocation.js";
import { planFor } from "../../dist/lib/core/train/plan.js";
import { embeddings, fitted } from "../support/fitting.js";
import { assertClose, kernels } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";
import { randomTrellis, trellises } from "../support/trellis.js";

const holds = (arbitrary, law, numRuns = 25) =>
  fc.assert(
    fc.property(arbitrary, (value) => void law(value)),
    { seed: 1, numRuns },
  );

function tablesOf(model, queries) {
  const { place, tabulate } = createCodec(kernels, model);
  return tabulate(place(queries));
}

test("distances on the model's axes are those in the user's space", () =>
  holds(
    fc.tuple(trellises({ rows: 9 }), fc.constantFrom(...METRICS), fc.constantFrom(0, 5)),
    ([shape, metric, length]) => {
      const model = randomTrellis(shape, { metric, length });
      checkModel(model);
      const [queries, vectors] = [3, shape.rows].map((rows, seed) => randomMatrix(rows, model.settings.dim, seed));
      const codes = createEncoder(kernels, model)(vectors);
      const { place, decode } = createCoordinates(kernels, model);
      const expected = exactNeighbours(kernels, queries, createDecoder(kernels, model)(codes), 9, metric).distances;
      const tolerance = 1e-4 * (1 + Math.max(...expected.map(Math.abs)));
      assertClose(exactNeighbours(kernels, place(queries), decode(codes), 9, metric).distances, expected, tolerance);
    },
  ));

test("under ip, a trellis's tables rank exactly as its reconstructions do", () =>
  holds(trellises({ rows: 9 }), (shape) => {
    const model = randomTrellis(shape, { metric: "ip" });
    const [queries, vectors] = [2, shape.rows].map((rows, seed) => randomMatrix(rows, model.settings.dim, seed));
    const codes = createEncoder(kernels, model)(vectors);
    const byD1 = exactNeighbours(kernels, queries, createDecoder(kernels, model)(codes), 9, "ip");
    assert.deepEqual(scanCodes(kernels, tablesOf(model, queries), codes, 9).ids, byD1.ids);
  }));

test("a row's trellis code does not depend on its batch", () =>
  holds(
    trellises({ rows: 30 }),
    (shape) => {
      const encode = createEncoder(kernels, randomTrellis(shape));
      const vectors = randomMatrix(shape.rows, shape.width + 2);
      assert.deepEqual(encode(sliceRows(vectors, shape.rows - 1)), sliceRows(encode(vectors), shape.rows - 1));
    },
    5,
  ));

test("water-filling spends every bit, and blocks take every axis once", () =>
  holds(
    fc.tuple(
      fc.array(fc.double({ min: 1e-6, max: 1e6, noNaN: true }), { minLength: 1 }),
      fc.integer({ min: 1, max: 30 }),
    ),
    ([variances, count]) => {
      const { bits } = waterFill(variances, 8 * count);
      assertClose([bits.reduce((sum, own) => sum + own)], [8 * count], 1e-6);
      const blocks = balancedBlocks(bits, count);
      assert.deepEqual([blocks.length, blocks.flat().sort((a, b) => a - b)], [count, [...variances.keys()]]);
    },
    100,
  ));

test("dropping axes costs no more error than is allowed, and one more would", () =>
  holds(
    fc.tuple(
      fc.array(fc.integer({ min: 1, max: 1000 }), { minLength: 1, maxLength: 60 }),
      fc.integer({ min: 1, max: 99 }),
    ),
    ([variances, bits]) => {
      const kept = axesWorthKeeping(variances, bits, 0.05);
      const errorOn = (axes) =>
        variances.reduce(
          (sum, variance, axis) => sum + (axes.includes(axis) ? 0 : variance),
          waterFill(
            axes.map((axis) => variances[axis]),
            bits,
          ).error,
        );
      const most = 1.05 * errorOn([...variances.keys()]);
      assert.ok(errorOn(kept) <= most * (1 + 1e-9));
      assert.ok(kept.length === 1 || errorOn(kept.slice(0, -1)) > most * (1 - 1e-9));
    },
    100,
  ));

test("every length of code has a plan that fits it", () =>
  holds(
    fc.record({
      rows: fc.integer({ min: 268, max: 2e6 }),
      dim: fc.integer({ min: 1, max: 4096 }),
      bytes: fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 1024 })),
    }),
    (task) => {
      const { nibbles, depth, chainAxes } = planFor(task);
      assert.ok(
        nibbles ? task.bytes > 1 : task.bytes % depth === 0 && chainAxes % task.bytes === 0 && chainAxes <= task.dim,
      );
      assert.ok(
        nibbles || depth > 1 || task.bytes === 1 || task.rows < 9216,
        "a chain of single bytes gains little over OPQ",
      );
    },
    500,
  ));

for (const metric of METRICS) {
  test(`a short code for wide vectors is a chain on their principal axes (${metric})`, async () => {
    const { model, evaluation } = await fitted(embeddings(1500, 270), {
      bytes: 4,
      metric,
      epochs: 2,
      fast: { plan: { chainAxes: 24 } },
    });
    checkModel(model);
    assert.deepEqual(model.tensors.rotation.shape, [270, 24]);
    assert.ok(evaluation.scores[0].recall[2] > 0.9, JSON.stringify(evaluation));
  });
}
