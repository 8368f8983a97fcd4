// Catalyst: a network that spreads vectors evenly over a sphere of few dimensions, and keeps neighbours together.
import { sliceRows, takeRows } from "../../dist/lib/core/matrix.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { createRandom, permutation } from "../../dist/lib/core/random.js";
import { withDefaults } from "../../dist/lib/core/train/paper/options.js";
import { oneCycle } from "../../dist/lib/core/train/schedule.js";
import { catalystLoss, GROUP } from "./catalyst-loss.js";
import { mineNegatives } from "./catalyst-mining.js";
import { createTrainer, runNetwork, startingParameters } from "./network.js";

function centred(kernels, { data, rows, dim }, centre) {
  const out = new Float32Array(rows * dim);
  for (let at = 0; at < out.length; at += dim)
    kernels.axpy({ out: out.subarray(at), a: -1, x: centre.data, y: data.subarray(at), rows: 1, width: dim });
  return { data: out, rows, dim };
}

function meanOf({ data, rows, dim }) {
  const sums = new Float64Array(dim);
  for (let at = 0; at < data.length; at++) sums[at % dim] += data[at] / rows;
  return tensor([dim], Float32Array.from(sums));
}

function onSphere(kernels, vectors) {
  kernels.scaleRowsTo({ data: vectors.data, length: 1, rows: vectors.rows, width: vectors.dim });
  return vectors;
}

/** Returns a function from vectors to their outputs, of unit length. */
export function applyCatalyst(kernels, { centre, ...layers }) {
  const run = runNetwork(kernels, layers);
  return (vectors) => onSphere(kernels, run(centred(kernels, vectors, centre)));
}

/** `nearest` holds each vector's nearest others, as row numbers. Returns the tensors that `applyCatalyst` takes. */
export function trainCatalyst(kernels, learn, nearest, { dim, lambda, epochs, ...given }) {
  const options = withDefaults(given, learn.rows - (learn.rows % GROUP));
  const { batch, hidden, rate } = options;
  const random = createRandom(0);
  const centre = meanOf(learn);
  const vectors = centred(kernels, learn, centre);
  const trainer = createTrainer(kernels, startingParameters([learn.dim, hidden, dim], 1, random), 3 * batch, options);
  const gradientOf = (data) => catalystLoss(kernels, { data, rows: 3 * batch, dim }, lambda).gradient;
  // A step at rate 0 gives BatchNorm the moments that the first mining needs.
  const first = Array.from({ length: 3 * batch }, () => random.below(learn.rows));
  trainer.step(takeRows(vectors, first).data, gradientOf, 0);

  const perEpoch = Math.floor(learn.rows / batch);
  const steps = Math.ceil(epochs * perEpoch);
  for (let done = 0; done < steps; ) {
    const anchors = permutation(learn.rows, random).subarray(0, Math.min(perEpoch, steps - done) * batch);
    const outputs = onSphere(kernels, runNetwork(kernels, trainer.folded())(vectors));
    const negatives = mineNegatives(kernels, outputs, random);
    for (let at = 0; at < anchors.length; at += batch, done++) {
      const own = anchors.subarray(at, at + batch);
      const positives = own.map((row) => sliceRows(nearest, row, row + 1).data[random.below(nearest.dim)]);
      const rows = [...own, ...positives, ...own.map((row) => negatives[row])];
      trainer.step(takeRows(vectors, rows).data, gradientOf, rate * oneCycle(done / steps));
    }
  }
  return { ...trainer.folded(), centre };
}
