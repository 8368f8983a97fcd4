import assert from "node:assert/strict";
import { test } from "node:test";
import { tensor } from "../../dist/lib/core/model/model.js";
import { paperEncoder } from "../../dist/lib/core/model/paper.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { createTfLearner, differentiate } from "../../dist/lib/core/tensorflow/optimiser.js";
import { paperLoss, tfPaperLearner } from "../../dist/lib/core/tensorflow/paper.js";
import { tfPaperEncoder } from "../../dist/lib/core/tensorflow/paper-encoder.js";
import { downloadAll, mapValues, upload } from "../../dist/lib/core/tensorflow/tensors.js";
import { createOptimiser } from "../../dist/lib/core/train/optimiser.js";
import { createBatcher } from "../../dist/lib/core/train/paper/batches.js";
import { createObjective } from "../../dist/lib/core/train/paper/objective.js";
import { withDefaults } from "../../dist/lib/core/train/paper/options.js";
import { startingParameters } from "../../dist/lib/core/train/paper/start.js";
import { trainPaper } from "../../dist/lib/core/train/paper/train.js";
import { assertClose, native as isas, kernels, plain } from "../support/kernels.js";
import { errorsOf, finish, mean, SMALL, smallSession } from "../support/paper.js";
import { LONG, tf, traffic } from "../support/tensorflow.js";

const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

const VARIANTS = {
  "the full loss": {},
  "no triplet loss": { alpha: 0 },
  "triplet only": { alpha: 1, reconstruction: 0 },
  "soft Gumbel": { assignment: "soft" },
  "no Gumbel": { assignment: "soft", noise: 0, gumbelTemperature: 0.5 },
  "no regulariser": { beta: 0 },
  "BatchNorm apart": { batchNorm: "apart" },
  "triplets for a few anchors": { triplets: 3 },
  "the same, with BatchNorm apart": { triplets: 4, batchNorm: "apart" },
  "other depths, and a cold relaxation": { encoderLayers: 1, decoderLayers: 3, gumbelTemperature: 0.7 },
};

for (const [variant, changes] of Object.entries(VARIANTS)) {
  test(`every hand-derived gradient agrees with the automatic one: ${variant}`, async () => {
    const session = smallSession({}, 5, 3);
    const options = withDefaults({ ...SMALL, hidden: 19, batch: 10, alpha: 0.3, beta: 0.2, ...changes }, 640);
    const random = createRandom(3);
    // Away from the start, where some parameters are 0 or 1 and would hide a wrong factor.
    const parameters = mapValues(startingParameters(kernels, session.train, 3, options, random), ({ shape, data }) => ({
      shape,
      data: data.map((value) => value + 0.1 * random.normal()),
    }));
    const batcher = createBatcher(session, options);
    batcher.mineFor(0);
    const step = { ...batcher.take(0), beta: options.beta, gumbelTemperature: options.gumbelTemperature };

    const results = tf.tidy(() => {
      const onDevice = mapValues(parameters, (value) => upload(tf, value));
      const observed = {};
      const observe = (name, value) => Object.assign(observed, { [name]: tf.keep(value) });
      const { value, gradients } = differentiate(tf, (all) => paperLoss(tf, all, options, step, observe), onDevice);
      return { value, gradients, observed };
    });
    const [loss] = await results.value.data();
    const automatic = await downloadAll(tf, results.gradients);
    const moments = await downloadAll(tf, results.observed);
    tf.dispose(results);

    for (const candidate of [kernels, plain]) {
      const gradients = mapValues(parameters, ({ shape }) => tensor(shape));
      const space = { kernels: candidate, parameters, gradients, moments: {}, precision: 0 };
      const objective = createObjective(space, options);
      objective(step); // Nothing may carry over to the next step.
      assertClose([objective(step)], [loss], 1e-4 * loss);
      for (const [name, { data }] of Object.entries(automatic)) {
        const unused = options.reconstruction === 0 && /^(sum|decoder|output)/.test(name);
        // BatchNorm removes the sum's shift again, so only rounding is left of its gradient.
        assert.ok(unused || name === "sum.shift" || largest(data) > 1e-4, `${name} has no gradient`);
        assertClose(gradients[name].data, data, 1e-3 * largest(data) + 1e-6);
      }
      for (const name of Object.keys(moments)) assertClose(space.moments[name].data, moments[name].data, 1e-4);
    }
  });
}

test("both optimisers take the same steps, and go on from each other's state", async () => {
  const settings = {
    betas: [0.9, 0.99],
    nus: [0.8, 0.7],
    clip: 2,
    dropAfter: 8,
    decay: { a: 0.5 },
    rateFactors: { b: 2 },
    preconditioned: ["a"],
  };
  const start = { a: tensor([2, 3, 5], normals(30, 1, createRandom(1))), b: tensor([3], Float32Array.of(1, -2, 3)) };
  const native = createOptimiser(kernels, start, settings);
  const objective = (all, weight) =>
    tf.mul(tf.addN(Object.values(all).map((value) => tf.sum(tf.square(value)))), weight);
  for (let round = 0; round < 2; round++) {
    const other = createTfLearner(tf, kernels, { start: native.state(), settings, stride: 1, objective });
    // The larger weights are clipped in the first round, and dropped in the second.
    for (const weight of [1, 0.05, 0.05, 1, 0.05, 1]) {
      for (const name of ["a", "b"])
        native.gradients[name].data.set(native.parameters[name].data.map((x) => 2 * weight * x));
      native.step(0.1);
      await other.step(weight, 0.1);
    }
    const state = await other.state();
    for (const [name, { data }] of Object.entries(native.state())) assertClose(state[name].data, data, 5e-5);
    for (const weight of [Infinity, 1]) await other.step(weight, 0.1);
    assert.ok(Number.isNaN(await other.loss()));
    other.dispose();
  }
});

test("on TensorFlow.js the recipe learns, and leaks nothing", LONG, async () => {
  const session = smallSession({ epochs: 6 });
  const options = { ...SMALL, learner: tfPaperLearner(tf) };
  const before = tf.memory().numTensors;
  const held = new Set();
  const model = await finish(
    trainPaper(session, options),
    ({ phase }) => phase === "training" && held.add(tf.memory().numTensors),
  );
  assert.equal(held.size, 1);
  const error = mean(errorsOf(model, session.heldOut, paperEncoder(kernels, model, 0)));
  assert.ok(error < 0.15, `error ${error}`);
  assert.equal(tf.memory().numTensors, before);
});

// The generic kernels never round to narrower types.
const exact = isas.generic;

test("a short run ends where the kernels' does", async () => {
  const session = smallSession({ kernels: exact, epochs: 0.9 });
  const errors = [];
  for (const learner of [undefined, tfPaperLearner(tf)]) {
    const watch = ({ heldOutError }) => heldOutError && errors.push(heldOutError);
    await finish(trainPaper(session, { ...SMALL, optimiser: "soap", learner }), watch);
  }
  assertClose(errors, [errors[0], errors[0]], 0.02 * errors[0]);
});

test("the codes are the kernels', refined or not, and encoding leaks nothing", async () => {
  const session = smallSession({ epochs: 6 });
  const model = await finish(trainPaper(session, SMALL));
  const before = tf.memory().numTensors;
  for (const refine of [0, 3]) {
    const encode = tfPaperEncoder(tf, exact, model, refine);
    const { data } = await encode(session.heldOut);
    const differing = paperEncoder(exact, model, refine)(session.heldOut).data.filter((k, i) => k !== data[i]);
    // A near tie may fall either way.
    assert.ok(differing.length <= 2, `${differing.length} bytes differ`);
    encode.dispose();
  }
  assert.equal(tf.memory().numTensors, before);
});

test("a step waits for nothing, and sends the device little more than its batch", async () => {
  const session = smallSession();
  const options = withDefaults(SMALL, 640);
  const learner = tfPaperLearner(tf)(
    kernels,
    startingParameters(kernels, session.train, 2, options, createRandom(1)),
    {},
    options,
  );
  const batcher = createBatcher(session, options);
  batcher.mineFor(0);
  const step = { ...batcher.take(0), beta: 0.1, gumbelTemperature: 1, number: 1 };
  const { reads, sent } = await traffic(() => learner.step(step, 0.01));
  learner.dispose();
  assert.equal(reads, 0);
  assert.ok(sent < step.vectors.length + step.noise.length + 1000, `${sent} values`);
});

test("a run reads the device once in 32 steps, and at its checks", LONG, async () => {
  const session = smallSession();
  const run = await traffic(() =>
    finish(trainPaper({ ...session, epochs: 12.8 }, { ...SMALL, learner: tfPaperLearner(tf) })),
  );
  // Of 128 steps: a loss for each 32, and four reads for each of two checks.
  assert.equal(run.reads, 12);
});
