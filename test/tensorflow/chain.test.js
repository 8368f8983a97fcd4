import assert from "node:assert/strict";
import { test } from "node:test";
import { createRandom } from "../../dist/lib/core/random.js";
import { tfLearners } from "../../dist/lib/core/tensorflow/chain.js";
import { nativeLearners } from "../../dist/lib/core/train/chain/learners.js";
import { fit } from "../../dist/lib/core/train/fit.js";
import { randomChain } from "../support/chain.js";
import { assertClose, kernels, native } from "../support/kernels.js";
import { clustered, finish } from "../support/paper.js";
import { randomMatrix } from "../support/shell.js";
import { LONG, tf, traffic } from "../support/tensorflow.js";

const shape = { bytes: 6, groups: 2, width: 5, hidden: 32, networks: 4 };
const rows = 9;
const parameters = randomChain(shape, 1, [7, 11]);
const random = createRandom(2);
const codesOf = (count) => ({ data: new Uint8Array(count * 6).map(() => random.below(256)), rows: count, dim: 6 });
const settings = { betas: [0.9, 0.99], nus: [1, 1], clip: Infinity };

/** After one step, Adam's running means are the gradients. */
async function assertSameGradients(kind, names, createStep) {
  const before = tf.memory().numTensors;
  const start = Object.fromEntries(names.map((name) => [name, parameters[name]]));
  // The generic kernels never round to narrower types.
  const [derived, automatic] = [nativeLearners, tfLearners(tf)].map((learners) =>
    learners[kind](native.generic, { shape, rows, start, settings }, parameters),
  );
  for (const learner of [derived, automatic]) await learner.step(createStep(), 0);
  assertClose([await derived.loss()], [await automatic.loss()], 1e-4);
  const states = [await derived.state(), await automatic.state()];
  for (const name of names) {
    const [ours, theirs] = states.map((state) => state[`optimiser.mean.${name}`].data);
    assert.ok(
      theirs.some((value) => Math.abs(value) > 1e-3),
      name,
    );
    assertClose(ours, theirs, 1e-5);
  }
  const { reads, sent } = await traffic(() => automatic.step(createStep(), 0));
  assert.ok(reads === 0 && sent < 1000, `a step read ${reads} times, and sent ${sent} values`);
  automatic.dispose();
  assert.equal(tf.memory().numTensors, before);
}

test("the chain's hand-derived gradients are TensorFlow.js's automatic ones, which stay on the device", () => {
  const codes = codesOf(rows);
  const names = ["codebooks", "up", "upBias", "down", "downBias", "encoder.codebooks"];
  return assertSameGradients("chain", names, () => ({
    vectors: randomMatrix(rows, 10),
    codes,
    earlyWeight: 0.3,
    guessWeight: 2,
    shrinkage: 0.2,
  }));
});

test("so are the query network's", () => {
  const lists = codesOf(rows * 7);
  const names = ["0.weight", "0.bias", "1.weight", "1.bias", "heads"].map((name) => `encoder.${name}`);
  const batch = { queries: randomMatrix(rows, 10), listsFor: () => lists, positives: 2, inverseTemperature: 0.4 };
  return assertSameGradients("tables", names, () => batch);
});

test("a whole run learns, and once under way reads the device three times in 16 steps at most", LONG, async () => {
  const plan = { batch: 64, hidden: 32, depth: 2, tableBatch: 64, tableEpochs: 1, checks: 1 };
  const options = {
    recipe: "fast",
    bytes: 2,
    metric: "l2",
    seed: 0,
    epochs: 4,
    fast: { plan, learners: tfLearners(tf) },
  };
  const reads = [];
  await traffic(async (counts) => {
    const watch = ({ phase }) => phase === "chain" && reads.push(counts.reads);
    const [own, opq] = (await finish(fit(kernels, clustered(3000, 12), options), watch)).evaluation.scores;
    assert.ok(own.error < opq.error, `${own.error} against ${opq.error}`);
  });
  const later = reads.slice(3, -1).map((count, i) => count - reads[i + 2]);
  assert.equal(reads.length, 11);
  assert.ok(
    later.every((count) => count <= 3),
    `${later}`,
  );
});
