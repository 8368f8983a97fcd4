import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { splitRows } from "../../dist/lib/core/matrix.js";
import { chainDecoder, chainEncoder } from "../../dist/lib/core/model/chain-model.js";
import { cut, join } from "../../dist/lib/core/model/layout.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { nativeGradients } from "../../dist/lib/core/train/fast/gradients.js";
import { planFor } from "../../dist/lib/core/train/fast/plan.js";
import { chainFromOpq } from "../../dist/lib/core/train/fast/start.js";
import { fit } from "../../dist/lib/core/train/fit.js";
import { sampleRows } from "../../dist/lib/core/train/learn-set.js";
import { assertClose, kernels } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

async function fitted(learn, options) {
  const training = fit(kernels, learn, { recipe: "fast", bytes: 4, metric: "l2", seed: 0, epochs: 4, ...options });
  for (;;) {
    const { done, value } = await training.next();
    if (done) return value;
  }
}

const learn = randomMatrix(900, 14);

test("join undoes cut", () =>
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 70 }), fc.integer({ min: 1, max: 64 }), (dim, groups) => {
      const [layout, vectors] = [{ dim, groups, width: Math.ceil(dim / groups) }, randomMatrix(3, dim)];
      assert.deepEqual(join(kernels, layout, cut(kernels, layout, vectors)), vectors);
    }),
    { seed: 1 },
  ));

test("OPQ finds a rotation that hides the data's structure from PQ", async () => {
  // All the variance lies in the first three dimensions, which PQ gives to a single byte.
  const skewed = { ...learn, data: learn.data.map((value, at) => (at % 14 < 3 ? value : value / 100)) };
  const [pq, opq] = [await fitted(skewed, { recipe: "pq" }), await fitted(skewed, { recipe: "opq" })];
  assert.ok(opq.evaluation.scores[0].error < pq.evaluation.scores[0].error / 5);
});

test("a chain of any depth starts as its OPQ", async () => {
  const { model } = await fitted(learn, { recipe: "opq" });
  const codes = chainEncoder(kernels, model, 0)(learn);
  for (const depth of [1, 2, 4]) {
    const chain = chainFromOpq(kernels, model, { ...planFor(900, 4), depth }, createRandom(1));
    assertClose(chainDecoder(kernels, chain)(codes).data, chainDecoder(kernels, model)(codes).data, 1e-5);
  }
});

/** Native gradients, with NaN in those of the chain at the steps that `spoilt` picks. */
function spoiling(spoilt) {
  const sound = nativeGradients(kernels);
  let step = 0;
  const chain = (shape, rows) => (gradients, parameters, batch) => {
    const loss = sound.chain(shape, rows)(gradients, parameters, batch);
    if (spoilt(step++)) gradients.up.data[0] = Number.NaN;
    return loss;
  };
  return { fast: { gradients: { ...sound, chain } }, epochs: 10 };
}

test("a diverged run recovers, or fails clearly", async () => {
  const { model } = await fitted(
    learn,
    spoiling((step) => step === 2),
  );
  assert.ok(Object.values(model.tensors).every(({ data }) => data.every(Number.isFinite)));
  await assert.rejects(
    fitted(
      learn,
      spoiling(() => true),
    ),
    /training diverged/,
  );
});

test("the result is never worse than OPQ", async () => {
  const { model, evaluation, fellBack } = await fitted(learn, { fast: { plan: { rate: 30 } } });
  const [own, opq] = evaluation.scores;
  assert.ok(fellBack ? model.settings.recipe === "opq" : own.error <= opq.error);
  assert.ok(own.error < 1.2 * opq.error, "the start was better than anything that followed, and was not kept");
});

test("too many vectors are sampled evenly, whatever the batches", async () => {
  const numbered = { data: new Float32Array(20_000).map((_, i) => i), rows: 20_000, dim: 1 };
  const sample = await sampleRows(splitRows(numbered, 777), 1000, 1);
  assert.deepEqual(await sampleRows([numbered], 1000, 1), sample);
  assert.deepEqual([sample.seen, new Set(sample.data).size], [20_000, 1000]);
  assert.ok(Math.abs(sample.data.reduce((sum, value) => sum + value) / 1000 - 10_000) < 600);
});
