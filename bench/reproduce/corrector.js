// The decoder of "LSQ + rerank": the paper's two hidden layers, from a quantiser's approximation to the true vector.
// It learns a correction that starts at zero, and keeps its best epoch on held-out rows, so it does no harm.
import { sliceRows, takeRows } from "../../dist/lib/core/matrix.js";
import { createRandom, permutation } from "../../dist/lib/core/random.js";
import { withDefaults } from "../../dist/lib/core/train/paper/options.js";
import { oneCycle } from "../../dist/lib/core/train/schedule.js";
import { createTrainer, runNetwork, startingParameters } from "./network.js";

const meanSquare = ({ data, rows }) => data.reduce((sum, value) => sum + value * value, 0) / rows;
const difference = (a, b) => ({ ...a, data: a.data.map((value, i) => value - b.data[i]) });

function correctorOf(kernels, tensors, scale) {
  const run = runNetwork(kernels, tensors);
  return (approximations) => {
    const corrected = run(approximations);
    const { data, rows, dim: width } = corrected;
    kernels.axpy({ out: data, a: scale, x: data, y: approximations.data, rows, width });
    return corrected;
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
  const start = startingParameters([vectors.dim, options.hidden, vectors.dim], 0, random);
  const trainer = createTrainer(kernels, start, batch, options);

  const unchanged = (same) => same;
  const before = heldOutError(unchanged);
  let best = { correct: unchanged, before, after: before };
  const perEpoch = Math.floor(trainRows / batch);
  for (let epoch = 0; epoch < epochs; epoch++) {
    const order = permutation(trainRows, random);
    for (let step = 0; step < perEpoch; step++) {
      const rows = order.subarray(step * batch, (step + 1) * batch);
      const wanted = takeRows(errors, rows).data;
      const gradientOf = (outputs) => outputs.map((output, i) => (2 * (output - wanted[i] / scale)) / batch);
      trainer.step(
        takeRows(approximations, rows).data,
        gradientOf,
        options.rate * oneCycle((epoch + step / perEpoch) / epochs),
      );
    }
    const correct = correctorOf(kernels, trainer.folded(), scale);
    const after = heldOutError(correct);
    if (after < best.after) best = { correct, before, after };
  }
  return best;
}
