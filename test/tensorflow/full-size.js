// The device against the CPU at the sizes that users run, where a back end picks other shaders and meets its limits.
// Too slow for `make test`: `make test-webgpu` and bench/gpu.js run it.
import assert from "node:assert/strict";
import { test } from "node:test";
import { paperEncoder } from "../../dist/lib/core/model/paper.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { tfLearners } from "../../dist/lib/core/tensorflow/chain.js";
import { tfPaperLearner } from "../../dist/lib/core/tensorflow/paper.js";
import { tfPaperEncoder } from "../../dist/lib/core/tensorflow/paper-encoder.js";
import { mapValues } from "../../dist/lib/core/tensorflow/tensors.js";
import { nativeLearners } from "../../dist/lib/core/train/chain/learners.js";
import { createBatcher } from "../../dist/lib/core/train/paper/batches.js";
import { foldModel } from "../../dist/lib/core/train/paper/fold.js";
import { nativeLearner } from "../../dist/lib/core/train/paper/objective.js";
import { withDefaults } from "../../dist/lib/core/train/paper/options.js";
import { startingParameters } from "../../dist/lib/core/train/paper/start.js";
import { randomChain } from "../support/chain.js";
import { native } from "../support/kernels.js";
import { smallSession } from "../support/paper.js";
import { randomMatrix } from "../support/shell.js";
import { tf } from "../support/tensorflow.js";

/** These never round to narrower types. */
const kernels = native.generic;
/** Of a gradient's length. Rounding is far less, but it may turn a few ReLUs and near ties. */
const TOLERANCE = 0.01;

/** After one step at a rate of 0, Adam's running means are the gradients. */
async function assertSameStep(context, learners, createStep) {
  const results = [];
  for (const learner of learners) {
    await learner.step(createStep(), 0);
    results.push({ loss: await learner.loss(), state: await learner.state() });
  }
  const [ours, theirs] = results;
  assert.ok(Math.abs(theirs.loss / ours.loss - 1) < 1e-3, `a loss of ${theirs.loss}, against ${ours.loss}`);
  let worst = 0;
  // BatchNorm removes the sum's shift again, so only rounding is left of its gradient.
  for (const name of Object.keys(ours.state).filter((each) => /^optimiser\.mean\.(?!sum\.shift)/.test(each))) {
    const { data } = ours.state[name];
    const squares = data.reduce((sum, value) => sum + value ** 2, 0);
    const errors = data.reduce((sum, value, i) => sum + (value - theirs.state[name].data[i]) ** 2, 0);
    const distance = Math.sqrt(errors / squares);
    assert.ok(distance < TOLERANCE, `${name} is off by ${distance} of its length`);
    worst = Math.max(worst, distance);
  }
  context.diagnostic(`the worst gradient is off by ${worst.toPrecision(2)} of its length`);
  learners[1].dispose();
}

const PAPER_SIZES = {
  "the default networks": { bytes: 8, triplets: 64 },
  "a large batch of 16 bytes": { bytes: 16, batch: 4608, triplets: 64, hidden: 32, codewordDim: 16 },
};

for (const [size, { bytes, ...given }] of Object.entries(PAPER_SIZES)) {
  test(`the paper's gradients and codes are the CPU's: ${size}`, async (context) => {
    const train = randomMatrix(5000, 128);
    const session = smallSession({ train }, 128, bytes);
    const options = withDefaults(given, train.rows);
    const random = createRandom(1);
    // Away from the start, where some parameters are 0 and leave others no gradient.
    const start = mapValues(startingParameters(session.kernels, train, bytes, options, random), ({ shape, data }) => ({
      shape,
      data: data.map((value) => value + 0.003 * random.normal()),
    }));
    const batcher = createBatcher(session, options);
    while (batcher.mineFor(0));
    const step = { ...batcher.take(0), beta: options.beta, gumbelTemperature: 1, number: 1 };
    const learners = [nativeLearner, tfPaperLearner(tf)].map((create) => create(kernels, start, {}, options));
    await assertSameStep(context, learners, () => step);

    const tensors = foldModel(kernels, start, await learners[0].moments(), options);
    const model = { ...session.blank, tensors };
    const vectors = randomMatrix(options.batch, 128, 2);
    const encode = tfPaperEncoder(tf, kernels, model, 0);
    const { data } = await encode(vectors);
    encode.dispose();
    const differing = paperEncoder(kernels, model, 0)(vectors).data.filter((k, i) => k !== data[i]).length;
    context.diagnostic(`${differing} of ${data.length} bytes differ`);
    assert.ok(differing < 0.005 * data.length);
  });
}

const shape = { bytes: 16, groups: 1, width: 128, hidden: 256, networks: 15 };
const rows = 256;
const parameters = randomChain(shape, 1, [256, 256]);
const random = createRandom(2);
const codesOf = (count) => ({ data: new Uint8Array(count * 16).map(() => random.below(256)), rows: count, dim: 16 });

function chainLearners(kind, names) {
  const start = Object.fromEntries(names.map((name) => [name, parameters[name]]));
  const settings = { betas: [0.9, 0.99], nus: [1, 1], clip: Infinity };
  return [nativeLearners, tfLearners(tf)].map((each) =>
    each[kind](kernels, { shape, rows, start, settings }, parameters),
  );
}

test("a chain of 16 bytes has the CPU's gradients", (context) => {
  const learners = chainLearners("chain", ["codebooks", "up", "upBias", "down", "downBias", "encoder.codebooks"]);
  const step = { codes: codesOf(rows), earlyWeight: 0.2, guessWeight: 1, shrinkage: 0.2 };
  return assertSameStep(context, learners, () => ({ ...step, vectors: randomMatrix(rows, 128) }));
});

test("so has its query network", (context) => {
  const names = ["0.weight", "0.bias", "1.weight", "1.bias", "heads"].map((name) => `encoder.${name}`);
  const lists = codesOf(rows * 19);
  const batch = { queries: randomMatrix(rows, 128), listsFor: () => lists, positives: 3, inverseTemperature: 0.01 };
  return assertSameStep(context, chainLearners("tables", names), () => batch);
});
