import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { TRANSPOSE_B } from "../../dist/lib/core/kernels/index.js";
import { splitRows } from "../../dist/lib/core/matrix.js";
import { chainDecoder, chainEncoder } from "../../dist/lib/core/model/chain-model.js";
import { fromAxes, toAxes } from "../../dist/lib/core/model/layout.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { nativeLearners } from "../../dist/lib/core/train/chain/learners.js";
import { chainFromOpq } from "../../dist/lib/core/train/chain/start.js";
import { addOutOfBasis, followGradient, intoBasis, startingEigenbasis } from "../../dist/lib/core/train/eigenbasis.js";
import { weakness } from "../../dist/lib/core/train/fallback.js";
import { fit } from "../../dist/lib/core/train/fit.js";
import { sampleRows } from "../../dist/lib/core/train/learn-set.js";
import { planFor } from "../../dist/lib/core/train/plan.js";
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

test("fromAxes undoes toAxes", () =>
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 70 }), fc.integer({ min: 1, max: 64 }), (dim, groups) => {
      const [layout, vectors] = [{ dim, groups, width: Math.ceil(dim / groups) }, randomMatrix(3, dim)];
      assert.deepEqual(fromAxes(kernels, layout, toAxes(kernels, layout, vectors)), vectors);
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
    const chain = chainFromOpq(
      kernels,
      model,
      { ...planFor({ rows: 900, dim: 14, bytes: 4 }), depth },
      createRandom(1),
    );
    assertClose(chainDecoder(kernels, chain)(codes).data, chainDecoder(kernels, model)(codes).data, 1e-5);
  }
});

/** Native learners, with NaN in the chain's batch at the steps that `spoilt` picks. */
function spoiling(spoilt) {
  let steps = 0;
  function chain(...given) {
    const sound = nativeLearners.chain(...given);
    const step = (batch, rate) => sound.step(spoilt(steps++) ? { ...batch, earlyWeight: Number.NaN } : batch, rate);
    return { ...sound, step };
  }
  return { fast: { learners: { ...nativeLearners, chain } }, epochs: 10 };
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

test("a run that only gets worse keeps its start", async () => {
  const { evaluation } = await fitted(learn, { fast: { plan: { rate: 30 } } });
  const [own, opq] = evaluation.scores;
  assert.ok(own.error < 1.2 * opq.error, "the start was better than anything that followed, and was not kept");
});

test("a model that is worse than OPQ gives way to it, and a better one does not", async () => {
  const wide = randomMatrix(4000, 40);
  const options = { bytes: 20, epochs: 6 };
  const sound = await fitted(wide, options);
  assert.deepEqual([sound.model.settings.recipe, sound.fellBack], ["fast", undefined]);
  // This plan drops every axis that it may.
  const crippled = await fitted(wide, { ...options, fast: { plan: { uncodedError: 1e9 } } });
  assert.deepEqual([crippled.model.settings.recipe, crippled.fellBack], ["opq", "R@1"]);
});

test("each measure alone can bring on the fallback, but chance cannot", () => {
  const ranks = (rank, count) => Array.from({ length: 1000 }, (_, query) => (query < count ? rank : 0));
  const perfect = { scanned: ranks(0, 0), reranked: ranks(0, 0) };
  const scores = (error) => [error, 1].map((each) => ({ error: each, recall: [1] }));
  const judged = (own, error = 0.5) =>
    weakness({ scores: scores(error), depth: 100 }, [{ ...perfect, ...own }, perfect]);
  assert.equal(judged({ reranked: ranks(1, 30) }), "R@1");
  assert.equal(judged({ scanned: ranks(100, 30) }), "shortlist");
  assert.equal(judged({}, 1.1), "error");
  assert.equal(judged({ reranked: ranks(1, 5), scanned: ranks(99, 500) }), undefined);
});

test("more time buys wider networks", () => {
  const hidden = (seconds) => planFor({ rows: 500_000, dim: 128, bytes: 8, seconds }).hidden;
  assert.ok(hidden(10) < hidden(600) && hidden(600) < hidden(1800));
});

test("the optimiser's basis comes to diagonalise the gradients' Gram matrix", () => {
  const eigenbasis = startingEigenbasis([6, 40]);
  const { data: mixing } = randomMatrix(6, 6, 3);
  const [gradient, turned, gram] = [240, 240, 36].map((length) => new Float32Array(length));
  kernels.gemm({ out: gradient, a: mixing, b: randomMatrix(6, 40).data, m: 6, n: 40, k: 6 });
  for (let step = 1; step <= 3000; step++)
    followGradient(kernels, eigenbasis, { shape: [6, 40], data: gradient }, step);
  intoBasis(kernels, turned, eigenbasis, { shape: [6, 40], data: gradient });
  kernels.gemm({ out: gram, a: turned, b: turned, m: 6, n: 6, k: 40, flags: TRANSPOSE_B });
  assertClose(
    gram,
    gram.map((value, at) => (at % 7 ? 0 : value)),
    1e-3 * gram[0],
  );
  const back = new Float32Array(240);
  addOutOfBasis(kernels, back, eigenbasis, { shape: [6, 40], data: turned });
  assertClose(back, gradient, 1e-4);
});

test("too many vectors are sampled evenly, whatever the batches", async () => {
  const numbered = { data: new Float32Array(20_000).map((_, i) => i), rows: 20_000, dim: 1 };
  const sample = await sampleRows(splitRows(numbered, 777), 1000, 1);
  assert.deepEqual(await sampleRows([numbered], 1000, 1), sample);
  assert.deepEqual([sample.seen, new Set(sample.data).size], [20_000, 1000]);
  assert.ok(Math.abs(sample.data.reduce((sum, value) => sum + value) / 1000 - 10_000) < 600);
});
