// The decoder of "LSQ + rerank": the paper's two hidden layers, from a quantiser's approximation to the true vector.
// It learns a correction that starts at zero, and keeps its best epoch on held-out rows, so it does no harm.
import { BF16 } from "../dist/lib/core/kernels/index.js";
import { sliceRows, splitRows, takeRows } from "../dist/lib/core/matrix.js";
import { tensor } from "../dist/lib/core/model/model.js";
import { BLOCK, createNetwork } from "../dist/lib/core/model/paper.js";
import { createRandom, normals, permutation } from "../dist/lib/core/random.js";
import { createOptimiser } from "../dist/lib/core/train/optimiser.js";
import { foldBatchNorm, followMoments } from "../dist/lib/core/train/paper/fold.js";
import { hiddenLayers, linear, sequence } from "../dist/lib/core/train/paper/layers.js";
import { layerNames, optimiserSettings } from "../dist/lib/core/train/paper/learner.js";
import { withDefaults } from "../dist/lib/core/train/paper/options.js";
import { oneCycle } from "../dist/lib/core/train/schedule.js";

const HIDDEN = layerNames("decoder", 2);
const OUTPUT = "decoder.2";

const meanSquare = ({ data, rows }) => data.reduce((sum, value) => sum + value * value, 0) / rows;
const difference = (a, b) => ({ ...a, data: a.data.map((value, i) => value - b.data[i]) });

function startingParameters(dim, width, random) {
  const layer = (name, inputs) => ({
    [`${name}.weight`]: tensor([inputs, width], normals(inputs * width, (3 * inputs) ** -0.5, random)),
    [`${name}.gain`]: tensor([width], new Float32Array(width).fill(1)),
    [`${name}.shift`]: tensor([width]),
  });
  const output = { [`${OUTPUT}.weight`]: tensor([width, dim]), [`${OUTPUT}.bias`]: tensor([dim]) };
  return { ...layer(HIDDEN[0], dim), ...layer(HIDDEN[1], width), ...output };
}

function correctorOf(kernels, parameters, moments, scale) {
  const tensors = { [`${OUTPUT}.weight`]: parameters[`${OUTPUT}.weight`] };
  tensors[`${OUTPUT}.bias`] = structuredClone(parameters[`${OUTPUT}.bias`]);
  for (const name of HIDDEN) {
    const [weight, bias] = foldBatchNorm(parameters, moments, name, parameters[`${name}.weight`]);
    Object.assign(tensors, { [`${name}.weight`]: weight, [`${name}.bias`]: bias });
  }
  const network = createNetwork(kernels, tensors, "decoder");
  const corrections = new Float32Array(BLOCK * tensors[`${OUTPUT}.bias`].data.length);
  return (approximations) => {
    const result = { ...approximations, data: approximations.data.slice() };
    for (const { data, rows } of splitRows(result, BLOCK)) {
      network(corrections, data, rows);
      for (let i = 0; i < data.length; i++) data[i] += scale * corrections[i];
    }
    return result;
  };
}

/** Returns { correct: Matrix -> Matrix, before, after }, the last two being held-out squared errors. */
export function trainCorrector(kernels, vectors, approximations, { epochs, hidden }) {
  const heldOutRows = Math.ceil(vectors.rows / 20);
  const trainRows = vectors.rows - heldOutRows;
  const options = withDefaults({ hidden, rate: 1e-3 }, trainRows);
  const { batch } = options;
  const scale = Math.sqrt(meanSquare(vectors));
  const errors = difference(vectors, approximations);
  const heldOutError = (correct) =>
    meanSquare(difference(sliceRows(vectors, trainRows), correct(sliceRows(approximations, trainRows))));

  const random = createRandom(0);
  const start = startingParameters(vectors.dim, options.hidden, random);
  const { parameters, gradients, step } = createOptimiser(kernels, start, optimiserSettings(options));
  const space = { kernels, parameters, gradients, moments: {}, precision: BF16 };
  const network = sequence([hiddenLayers(space, HIDDEN, batch), linear(space, OUTPUT, batch)]);

  const unchanged = (same) => same;
  const before = heldOutError(unchanged);
  let best = { correct: unchanged, before, after: before };
  let [moments, steps] = [{}, 0];
  const perEpoch = Math.floor(trainRows / batch);
  for (let epoch = 0; epoch < epochs; epoch++) {
    const order = permutation(trainRows, random);
    for (let first = 0; first + batch <= trainRows; first += batch) {
      const rows = order.subarray(first, first + batch);
      const wanted = takeRows(errors, rows).data;
      const output = network.forward(takeRows(approximations, rows).data);
      for (let i = 0; i < output.length; i++) output[i] = (2 * (output[i] - wanted[i] / scale)) / batch;
      network.backward(output);
      step(options.rate * oneCycle(steps / (epochs * perEpoch)));
      moments = followMoments(moments, space.moments, ++steps);
    }
    const correct = correctorOf(kernels, parameters, moments, scale);
    const after = heldOutError(correct);
    if (after < best.after) best = { correct, before, after };
  }
  return best;
}
