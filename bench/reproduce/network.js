// The network that the paper's baselines share: two hidden layers of linear, BatchNorm and ReLU, then a linear one.
import { splitRows, zeros } from "../../dist/lib/core/matrix.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { BLOCK, createNetwork } from "../../dist/lib/core/model/paper.js";
import { normals } from "../../dist/lib/core/random.js";
import { createOptimiser } from "../../dist/lib/core/train/optimiser.js";
import { foldBatchNorm, followMoments } from "../../dist/lib/core/train/paper/fold.js";
import { hiddenLayers, linear, PRECISIONS, sequence } from "../../dist/lib/core/train/paper/layers.js";
import { layerNames, optimiserSettings } from "../../dist/lib/core/train/paper/learner.js";
import { copyOf } from "../../dist/lib/core/train/session.js";

const HIDDEN = layerNames("encoder", 2);
const OUTPUT = "encoder.2";

/** With `outputScale` 0, the network starts out giving zeros. */
export function startingParameters([inputs, hidden, outputs], outputScale, random) {
  const weight = (from, to, scale) => tensor([from, to], normals(from * to, scale * (3 * from) ** -0.5, random));
  const layer = (name, from) => ({
    [`${name}.weight`]: weight(from, hidden, 1),
    [`${name}.gain`]: tensor([hidden], new Float32Array(hidden).fill(1)),
    [`${name}.shift`]: tensor([hidden]),
  });
  const output = { [`${OUTPUT}.weight`]: weight(hidden, outputs, outputScale), [`${OUTPUT}.bias`]: tensor([outputs]) };
  return { ...layer(HIDDEN[0], inputs), ...layer(HIDDEN[1], hidden), ...output };
}

/** For steps of exactly `rows`. `options` are the paper's recipe's, for their optimiser and precision. */
export function createTrainer(kernels, start, rows, options) {
  const { parameters, gradients, step } = createOptimiser(kernels, start, optimiserSettings(options));
  const space = { kernels, parameters, gradients, moments: {}, precision: PRECISIONS[options.precision] };
  const network = sequence([hiddenLayers(space, HIDDEN, rows), linear(space, OUTPUT, rows)]);
  let [moments, steps] = [{}, 0];
  return {
    /** `gradientOf` is given the network's outputs, and returns the loss's gradient by them. */
    step(inputs, gradientOf, rate) {
      network.backward(gradientOf(network.forward(inputs)));
      if (!Number.isFinite(step(rate))) throw new Error("training diverged");
      moments = followMoments(moments, space.moments, ++steps);
    },
    /** The network as plain layers, for `runNetwork`. */
    folded() {
      const tensors = copyOf(
        Object.fromEntries(Object.entries(parameters).filter(([name]) => name.startsWith(OUTPUT))),
      );
      for (const name of HIDDEN) {
        const [weight, bias] = foldBatchNorm(parameters, moments, name, parameters[`${name}.weight`]);
        Object.assign(tensors, { [`${name}.weight`]: weight, [`${name}.bias`]: bias });
      }
      return tensors;
    },
  };
}

/** Returns a function from a matrix of inputs to one of outputs. */
export function runNetwork(kernels, tensors) {
  const network = createNetwork(kernels, tensors, "encoder");
  const [dim] = tensors[`${OUTPUT}.bias`].shape;
  return (inputs) => {
    const outputs = zeros(inputs.rows, dim);
    let at = 0;
    for (const { data, rows } of splitRows(inputs, BLOCK)) {
      network(outputs.data.subarray(at), data, rows);
      at += rows * dim;
    }
    return outputs;
  };
}
