import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { decodeCheckpoint, encodeCheckpoint } from "../../dist/lib/core/formats/checkpoint.js";
import { METRICS, sliceRows } from "../../dist/lib/core/matrix.js";
import { checkModel, createCodec } from "../../dist/lib/core/model/codec.js";
import { exactNeighbours } from "../../dist/lib/core/search/exact.js";
import { plainScan } from "../../dist/lib/core/search/plain-codes.js";
import { createSearcher } from "../../dist/lib/core/search/searcher.js";
import { allocateBits } from "../../dist/lib/core/train/nibbles/bit-allocation.js";
import { embeddings, fitted } from "../support/fitting.js";
import { assertClose, kernels } from "../support/kernels.js";
import { nibbleShapes, randomNibbles } from "../support/nibbles.js";
import { randomMatrix } from "../support/shell.js";

const holds = (arbitrary, law, numRuns = 25) =>
  fc.assert(
    fc.property(arbitrary, (value) => void law(value)),
    { seed: 1, numRuns },
  );

const byD2 = (codec, queries, codes, k) =>
  createSearcher(codec).shortlist(queries, [plainScan(codec, { firstId: 0n, codes })], k);

test("distances on the model's axes are those in the user's space", () =>
  holds(
    fc.tuple(nibbleShapes({ rows: 9 }), fc.constantFrom(...METRICS), fc.constantFrom(0, 5)),
    ([shape, metric, length]) => {
      const model = randomNibbles(shape, { metric, length });
      checkModel(model);
      const codec = createCodec(kernels, model);
      const [queries, vectors] = [3, shape.rows].map((rows, seed) => randomMatrix(rows, model.settings.dim, seed));
      const codes = codec.encode(vectors);
      const { place, decode } = codec.coordinates();
      const expected = exactNeighbours(kernels, queries, codec.decode(codes), 9, metric).distances;
      const tolerance = 1e-4 * (1 + Math.max(...expected.map(Math.abs)));
      assertClose(exactNeighbours(kernels, place(queries), decode(codes), 9, metric).distances, expected, tolerance);
    },
  ));

test("d2 is the squared distance to the reconstruction, less the query's own square, to within its rounding", () =>
  holds(nibbleShapes({ rows: 80 }), (shape) => {
    const codec = createCodec(kernels, randomNibbles(shape));
    const [query, vectors] = [1, shape.rows].map((rows, seed) => randomMatrix(rows, shape.width + 2, seed));
    const codes = codec.encode(vectors);
    const placed = codec.place(query);
    const square = placed.data.reduce((sum, value) => sum + value ** 2, 0);
    const expected = exactNeighbours(kernels, placed, codec.decodeOnAxes(codes), shape.rows).distances;
    const { distances } = byD2(codec, query, codes, shape.rows);
    assertClose(
      distances.map((distance) => distance + square),
      expected,
      0.02 * expected.at(-1),
    );
  }));

test("an allocation uses every nibble, and each axis once, within its span", () =>
  holds(
    fc.tuple(
      fc.array(fc.double({ min: 0, max: 1e6, noNaN: true }), { minLength: 1, maxLength: 90 }),
      fc.integer({ min: 1, max: 40 }),
    ),
    ([variances, bytes]) => {
      const { order, starts, own } = allocateBits(variances.slice(0, 12 * bytes), 2 * bytes);
      assert.deepEqual([starts.length, starts[0], starts.at(-1)], [2 * bytes + 1, 0, order.length]);
      assert.deepEqual([new Set(order).size, order.length], Array(2).fill(Math.min(variances.length, 12 * bytes)));
      own.forEach((axes, m) => {
        assert.ok(starts[m + 1] >= starts[m] && starts[m + 1] - starts[m] <= axes && axes <= 16);
      });
    },
    200,
  ));

for (const metric of METRICS) {
  test(`nibbles beat OPQ, and their tables agree with their decoder (${metric})`, async () => {
    const learn = embeddings(6000, 150);
    const { model, evaluation, fellBack } = await fitted(learn, { bytes: 37, metric, epochs: 8 });
    const [own, opq] = evaluation.scores;
    assert.deepEqual([model.settings.architecture, fellBack, model.settings.candidates], ["nibbles", undefined, 100]);
    assert.ok(own.recall[0] > opq.recall[0] && own.shortlist > 0.99, JSON.stringify(evaluation));
    const codec = createCodec(kernels, model);
    const [queries, codes] = [sliceRows(learn, 0, 200), codec.encode(sliceRows(learn, 200))];
    const { place, decode } = codec.coordinates();
    const byD1 = exactNeighbours(kernels, place(queries), decode(codes), 1, metric).ids;
    assert.ok(byD2(codec, queries, codes, 1).ids.filter((id, query) => id === byD1[query]).length > 180);
  });
}

test("a run that is resumed from any phase ends alike", async () => {
  const learn = embeddings(1500, 40);
  const options = { recipe: "nibbles", bytes: 9, epochs: 4 };
  const checkpoints = { cells: [], links: [] };
  const { model } = await fitted(learn, options, async ({ phase, snapshot }) => {
    if (snapshot) checkpoints[phase]?.push(encodeCheckpoint({ ...(await snapshot()), run: "x", seconds: 1 }));
  });
  for (const saved of Object.values(checkpoints)) {
    assert.deepEqual((await fitted(learn, { ...options, resume: decodeCheckpoint(saved[1]) })).model, model);
  }
});

test("300 vectors are enough at any size of code, and more bytes err less", async () => {
  const errors = [];
  for (const bytes of [1, 2, 6, 13, 60, 300]) {
    const { model, evaluation } = await fitted(embeddings(300, 20), { recipe: "nibbles", bytes, epochs: 3 });
    checkModel(model);
    errors.push(evaluation.scores[0].error);
  }
  assert.ok(
    errors.slice(0, 5).every((error, i) => i === 0 || error < errors[i - 1]) && errors[5] < errors[3],
    `${errors}`,
  );
});
