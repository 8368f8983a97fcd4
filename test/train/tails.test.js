import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { decodeCheckpoint, encodeCheckpoint } from "../../dist/lib/core/formats/checkpoint.js";
import { METRICS, sliceColumns } from "../../dist/lib/core/matrix.js";
import { checkModel, createCodec } from "../../dist/lib/core/model/codec.js";
import { exactNeighbours } from "../../dist/lib/core/search/exact.js";
import { goalFor } from "../../dist/lib/core/search/plan.js";
import { createSearcher } from "../../dist/lib/core/search/searcher.js";
import { follow } from "../../dist/lib/core/steps.js";
import { planFor } from "../../dist/lib/core/train/plan.js";
import { fitSized } from "../../dist/lib/core/train/sizing.js";
import { embeddings, fitted } from "../support/fitting.js";
import { assertClose, kernels } from "../support/kernels.js";
import { nibbleShapes, randomNibbles, withRandomTail } from "../support/nibbles.js";
import { randomMatrix } from "../support/shell.js";

const cases = fc.record({
  shape: nibbleShapes({ rows: 30, bytes: [4, 7, 12] }),
  settings: fc.record({ metric: fc.constantFrom(...METRICS), length: fc.constantFrom(0, 5) }),
  tail: fc.constantFrom(8, 9, 23),
  more: fc.nat(2),
});

test("the tables give the distance to the decoded code, and its head is the short model's code", () =>
  fc.assert(
    fc.property(cases, ({ shape, settings, tail, more }) => {
      const short = randomNibbles(shape, settings);
      const model = withRandomTail(short, tail, more);
      checkModel(model);
      const codec = createCodec(kernels, model);
      const [query, vectors] = [1, shape.rows].map((rows, seed) => randomMatrix(rows, model.settings.dim, seed));
      const codes = codec.encode(vectors);
      assert.deepEqual(sliceColumns(codes, 0, shape.bytes), createCodec(kernels, short).encode(vectors));
      const ids = new BigInt64Array(shape.rows).map((_, row) => BigInt(row));
      const pairs = { queries: query, width: shape.rows, ids, codesAt: () => codes.data };
      const { distances } = createSearcher(codec).rank(pairs, { k: shape.rows });
      const expected = exactNeighbours(kernels, query, codec.decode(codes), shape.rows, settings.metric).distances;
      assertClose(distances, expected, 1e-4 * (1 + Math.max(...expected.map(Math.abs))));
    }),
    { seed: 1, numRuns: 60 },
  ));

test("long codes of the default recipe get a tail, unless the scan is to read them whole", () => {
  const tailOf = (task) => planFor({ rows: 1e5, dim: 384, ...task }).tailBytes;
  const tasks = [{ bytes: 64 }, { bytes: 96 }, { bytes: 192, scanBytes: 24 }, { bytes: 192, scanBytes: 192 }];
  assert.deepEqual([...tasks, { bytes: 192, recipe: "opq" }].map(tailOf), [0, 48, 168, 0, 0]);
});

for (const metric of METRICS) {
  test(`a head and a tail find nearly what one code finds, on more axes than the cells have (${metric})`, async () => {
    const learn = embeddings(1500, 300);
    const options = { bytes: 100, metric, epochs: 6, isPilot: true, recipe: "nibbles" };
    const [split, whole] = [await fitted(learn, options), await fitted(learn, { ...options, scanBytes: 100 })];
    checkModel(split.model);
    const [own, other] = [split, whole].map(({ evaluation }) => evaluation.scores[0]);
    assert.deepEqual([split.model.settings.scanBytes, split.model.settings.recall], [48, +own.tenRecall.toFixed(4)]);
    assert.ok(own.tenRecall > other.tenRecall - 0.03 && own.error < 1.6 * other.error, JSON.stringify([own, other]));
  });
}

test("the axes that a tail adds are at right angles to all others, where the vectors have no spread left", async () => {
  const { data, rows, dim } = embeddings(700, 300);
  const learn = { data: data.map((value, at) => (at % dim < 270 ? value : 1)), rows, dim };
  const options = { recipe: "nibbles", bytes: 300, scanBytes: 8, epochs: 3, isPilot: true };
  const { model, evaluation } = await fitted(learn, options);
  assert.ok(model.tensors["tail.rotation"] && evaluation.scores[0].tenRecall > 0.98, JSON.stringify(evaluation));
});

const saving = (checkpoints) => async (report) => {
  if (report.snapshot) checkpoints.push(encodeCheckpoint({ ...(await report.snapshot()), run: "x", seconds: 1 }));
};

test("a run that is resumed in its head or in its tail ends alike", async () => {
  const learn = embeddings(1500, 40);
  const options = { recipe: "nibbles", bytes: 20, scanBytes: 6, epochs: 4 };
  const checkpoints = [];
  const { model } = await fitted(learn, options, saving(checkpoints));
  for (const saved of [checkpoints.at(-6), checkpoints.at(-2)])
    assert.deepEqual((await fitted(learn, { ...options, resume: decodeCheckpoint(saved) })).model, model);
});

test("a recall picks a size that reaches it, where a fifth less does not, and resumes alike", async () => {
  const learn = embeddings(2500, 48);
  const options = { recipe: "nibbles", metric: "l2", seed: 0, epochs: 12 };
  const checkpoints = [];
  const { model, evaluation } = await follow(
    fitSized(kernels, learn, { ...options, recall: 0.9 }),
    saving(checkpoints),
  );
  const fewer = await fitted(learn, { ...options, bytes: Math.floor(0.8 * model.settings.bytes) });
  const recalls = [evaluation, fewer.evaluation].map(({ scores }) => scores[0].tenRecall);
  assert.ok(recalls[0] >= 0.9 && recalls[1] < 0.9, `${recalls} at ${model.settings.bytes} bytes`);
  const resume = decodeCheckpoint(checkpoints.at(-3));
  assert.deepEqual((await follow(fitSized(kernels, learn, { ...options, recall: 0.9, resume }))).model, model);
});

test("a search makes up for what the codes miss, and for more in a larger base", () => {
  const model = { settings: { recall: 0.984, recallAmong: 1000 } };
  const goals = [
    goalFor(model, 10, 0.931),
    goalFor(model, 1024e3, 0.912),
    goalFor(model, 10, 0.98),
    goalFor(model, 10, 0.999),
  ];
  assertClose(goals, [0.95, 0.95, 0.99, 0.999], 1e-9);
});
