// The paper's loss, L1 + alpha * L2 + beta * CV², and its hand-derived gradient.
// core/tensorflow/paper.ts says the same with automatic gradients.
import { alignedFloats } from "../../kernels/buffers.ts";
import { CODEWORDS } from "../../limits.ts";
import { learnerOf } from "../learner.ts";
import { createOptimiser } from "../optimiser.ts";
import { followMoments } from "./fold.ts";
import { heads } from "./heads.ts";
import {
  batchNorm,
  chosenCodewordSum,
  codewordSum,
  hiddenLayers,
  linear,
  PRECISIONS,
  sequence,
  type Workspace,
} from "./layers.ts";
import { type CreateLearner, layerNames, normalisedRuns, optimiserSettings, type Step } from "./learner.ts";
import type { Hyperparameters } from "./options.ts";

/** Returns its share of the loss, and adds its gradient to that of the logits. Anchors come first in both arrays. */
type Term = (gradient: Float32Array, logits: Float32Array, step: Step) => number;

/** L1, equation 9, on the sample of equation 5. It comes first: it sets the anchors' gradient and the codebooks', where later terms add to them. */
function reconstructionTerm(space: Workspace, options: Hyperparameters): Term {
  const { kernels, parameters } = space;
  const { batch, reconstruction } = options;
  const choices = batch * parameters.codebooks.shape[0];
  const assignments = alignedFloats(kernels, choices * CODEWORDS);
  const decoder = sequence([
    (options.assignment === "hard" ? chosenCodewordSum : codewordSum)(space, batch),
    batchNorm(space, "sum", batch, 0),
    hiddenLayers(space, layerNames("decoder", options.decoderLayers), batch),
    linear(space, "output", batch),
  ]);
  return (gradient, logits, { vectors, noise, gumbelTemperature }) => {
    const temperature = options.assignment === "hard" ? 0 : gumbelTemperature;
    kernels.gumbelSoftmax({ assignments, logits, noise, choices, temperature });
    const output = decoder.forward(assignments);
    let squares = 0;
    for (let i = 0; i < output.length; i++) {
      const error = output[i] - vectors[i];
      squares += error * error;
      output[i] = error * ((2 * reconstruction) / batch);
    }
    const upstream = decoder.backward(output);
    kernels.gumbelSoftmaxBackward({ gradient, upstream, logits, noise, choices, temperature: gumbelTemperature });
    return (reconstruction * squares) / batch;
  };
}

/** L2, equation 10. d2 has no temperatures, so it is minus the sum of temperature * logit over a code. */
function tripletTerm({ kernels, parameters, gradients }: Workspace, options: Hyperparameters): Term {
  const { batch, triplets, alpha, margin } = options;
  const bytes = parameters.codebooks.shape[0];
  const choices = triplets * bytes;
  const positives = new Uint8Array(choices);
  const negatives = new Uint8Array(choices);
  const pulls = new Float32Array(choices);
  const pushes = new Float32Array(choices);
  const ofPositives = (array: Float32Array) => array.subarray(batch * bytes * CODEWORDS);
  const ofNegatives = (array: Float32Array) => array.subarray((batch + triplets) * bytes * CODEWORDS);
  return (gradient, logits) => {
    const temperatures = parameters.logTemperatures.data.map(Math.exp);
    kernels.likeliestCodewords({ codes: positives, logits: ofPositives(logits), choices });
    kernels.likeliestCodewords({ codes: negatives, logits: ofNegatives(logits), choices });
    const lead = (choice: number): number =>
      logits[choice * CODEWORDS + negatives[choice]] - logits[choice * CODEWORDS + positives[choice]];
    let loss = 0;
    for (let first = 0; first < choices; first += bytes) {
      let violation = margin;
      for (let m = 0; m < bytes; m++) violation += temperatures[m] * lead(first + m);
      const weight = violation > 0 ? alpha / triplets : 0;
      loss += weight * violation;
      for (let m = 0, choice = first; m < bytes; m++, choice++) {
        pushes[choice] = weight * temperatures[m];
        pulls[choice] = -pushes[choice];
        gradient[choice * CODEWORDS + positives[choice]] += pulls[choice];
        gradient[choice * CODEWORDS + negatives[choice]] += pushes[choice];
        gradients.logTemperatures.data[m] += pushes[choice] * lead(choice);
      }
    }
    // Straight through the neighbours' one-hot codes, whose gradient is a multiple of the anchor's logits.
    const through = { upstream: logits, choices, temperature: 1 };
    const backward = (of: typeof ofPositives, weights: Float32Array): void =>
      kernels.gumbelSoftmaxBackward({ ...through, gradient: of(gradient), logits: of(logits), weights });
    backward(ofPositives, pulls);
    backward(ofNegatives, pushes);
    return loss;
  };
}

/** Equation 12: a function that returns a step's loss, and leaves its gradients and moments in the workspace. */
export function createObjective(space: Workspace, options: Hyperparameters): (step: Step) => number {
  const { kernels, parameters, gradients } = space;
  const { batch, triplets } = options;
  const bytes = parameters.codebooks.shape[0];
  const rows = batch + 2 * triplets;
  const encoder = sequence([
    hiddenLayers(space, layerNames("encoder", options.encoderLayers), rows, normalisedRuns(options)),
    heads(space, rows),
  ]);
  const gradient = alignedFloats(kernels, rows * bytes * CODEWORDS);
  const terms: Term[] = [
    reconstructionTerm(space, options),
    ...(triplets ? [tripletTerm(space, options)] : []),
    (into, logits, { beta }) =>
      beta > 0 ? beta * kernels.cvSquared({ gradient: into, logits, rows: batch, bytes, weight: beta }) : 0,
  ];
  return (step) => {
    gradients.logTemperatures.data.fill(0);
    const logits = encoder.forward(step.vectors);
    const loss = terms.reduce((sum, term) => sum + term(gradient, logits, step), 0);
    encoder.backward(gradient);
    return loss;
  };
}

export const nativeLearner: CreateLearner = (kernels, start, moments, options) => {
  const optimiser = createOptimiser(kernels, start, optimiserSettings(options));
  const { parameters, gradients } = optimiser;
  const space = { kernels, parameters, gradients, moments: {}, precision: PRECISIONS[options.precision] };
  const objective = createObjective(space, options);
  let running = moments;
  const learner = learnerOf(optimiser, (step: Step) => {
    const loss = objective(step);
    running = followMoments(running, space.moments, step.number);
    return loss;
  });
  return { ...learner, moments: async () => running };
};
