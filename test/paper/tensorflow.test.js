import assert from "node:assert/strict";
import { test } from "node:test";
import { loadTensorflow } from "../../dist/lib/cmds/shell/tensorflow.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { paperEncoder } from "../../dist/lib/core/model/paper.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { createTfOptimiser, differentiate } from "../../dist/lib/core/tensorflow/optimiser.js";
import { paperLoss, tfPaperLearner } from "../../dist/lib/core/tensorflow/paper.js";
import { tfPaperEncoder } from "../../dist/lib/core/tensorflow/paper-encoder.js";
import { downloadAll, mapValues, upload } from "../../dist/lib/core/tensorflow/tensors.js";
import { createOptimiser } from "../../dist/lib/core/train/optimiser.js";
import { createBatcher } from "../../dist/lib/core/train/paper/batches.js";
import { createObjective } from "../../dist/lib/core/train/paper/objective.js";
import { withDefaults } from "../../dist/lib/core/train/paper/options.js";
import { startingParameters } from "../../dist/lib/core/train/paper/start.js";
import { trainPaper } from "../../dist/lib/core/train/paper/train.js";
import { assertClose, kernels, plain } from "../support/kernels.js";
import { errorsOf, finish, mean, SMALL, smallSession } from "../support/paper.js";

const tf = await loadTensorflow("wasm");

const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

const VARIANTS = {
  "the full loss": {},
  "no triplet loss": { alpha: 0 },
  "triplet only": { alpha: 1, reconstruction: 0 },
  "soft Gumbel": { assignment: "soft" },
  "no Gumbel": { assignment: "soft", noise: 0, gumbelTemperature: 0.5 },
  "no regulariser": { beta: 0 },
  "other depths, and a cold relaxation": { encoderLayers: 1, decoderLayers: 3, gumbelTemperature: 0.7 },
};

for (const [variant, changes] of Object.entries(VARIANTS)) {
  test(`every hand-derived gradient agrees with the automatic one: ${variant}`, () => {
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

    const moments = {};
    const automatic = {};
    const loss = tf.tidy(() => {
      const onDevice = mapValues(parameters, (value) => upload(tf, value));
      const { value, gradients } = differentiate(tf, (all) => paperLoss(tf, all, options, step, moments), onDevice);
      Object.assign(automatic, downloadAll(gradients));
      return value.dataSync()[0];
    });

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

test("both optimisers take the same steps, and go on from each other's state", () => {
  const settings = { betas: [0.9, 0.99], nus: [0.8, 0.7], clip: 2, decay: { a: 0.5 } };
  const start = { a: tensor([20], normals(20, 1, createRandom(1))), b: tensor([3], Float32Array.of(1, -2, 3)) };
  const native = createOptimiser(kernels, start, settings);
  const squares = (all) => tf.addN(Object.values(all).map((value) => tf.sum(tf.square(value))));
  for (let round = 0; round < 2; round++) {
    const other = createTfOptimiser(tf, native.state(), settings);
    for (let step = 0; step < 3; step++) {
      for (const name of ["a", "b"]) native.gradients[name].data.set(native.parameters[name].data.map((x) => 2 * x));
      native.step(0.1);
      other.minimise(squares, 0.1);
    }
    assert.ok(Number.isNaN(other.minimise((all) => tf.div(squares(all), 0), 0.1)));
    const state = other.state();
    for (const [name, { data }] of Object.entries(native.state())) assertClose(state[name].data, data, 1e-5);
    other.dispose();
  }
});

/** Each of these is in tfjs-node 4.22's register_all_kernels.ts. Look there before adding one. */
const IN_TFJS_NODE =
  `Add AddN ArgMax BatchMatMul Cast Concat Exp ExpandDims Fill GatherV2 Identity Mean Multiply Neg OneHot
  Pack Pow RealDiv Relu Reshape Rsqrt Softmax SplitV Sqrt Square Step Sub Sum Transpose ZerosLike`.split(/\s+/);

test("on TensorFlow.js the recipe learns, leaks nothing, encodes as the kernels do, and suits tfjs-node", async () => {
  const session = smallSession({ epochs: 6 });
  const options = { ...SMALL, learner: tfPaperLearner(tf) };
  const before = tf.memory().numTensors;
  const held = new Set();
  const model = await finish(trainPaper(session, options), () => held.add(tf.memory().numTensors));
  assert.equal(held.size, 1);
  const error = mean(errorsOf(model, session.heldOut, paperEncoder(kernels, model, 0)));
  assert.ok(error < 0.15, `error ${error}`);

  const { kernelNames } = await tf.profile(async () => {
    await finish(trainPaper({ ...session, epochs: 0.1 }, options));
    for (const refine of [0, 3]) {
      const encode = tfPaperEncoder(tf, kernels, model, refine);
      const [ours, native] = [encode, paperEncoder(kernels, model, refine)].map((each) =>
        mean(errorsOf(model, session.heldOut, each)),
      );
      assertClose([ours], [native], 0.05 * native);
      encode.dispose();
    }
  });
  assert.equal(tf.memory().numTensors, before);
  assert.ok(kernelNames.includes("BatchMatMul"));
  // "forward" is the straight-through function, not a kernel.
  assert.deepEqual(
    kernelNames.filter((name) => name !== "forward" && !IN_TFJS_NODE.includes(name)),
    [],
  );
});
