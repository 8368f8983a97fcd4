// The paper's model and loss with automatic gradients: the readable definition, the oracle of
// core/train/paper/objective.ts, and what a GPU trains.
import { BATCH_NORM_EPSILON } from "../kernels/plain/batch-norm.ts";
import { CODEWORDS } from "../limits.ts";
import { unbiased } from "../train/optimiser.ts";
import { MOMENT_DECAY } from "../train/paper/fold.ts";
import {
  type CreateLearner,
  layerNames,
  membersOf,
  normalisedRuns,
  optimiserSettings,
  type Step,
} from "../train/paper/learner.ts";
import type { Hyperparameters } from "../train/paper/options.ts";
import { mean, oneHotOfLargest, relu, straightThrough, sum } from "./operations.ts";
import { createTfLearner } from "./optimiser.ts";
import { average, downloadAll, mapValues, replace, type Tf, type TfTensor, type TfTensors, upload } from "./tensors.ts";

const STRIDE = 32;

/** Equation 12, L1 + alpha * L2 + beta * CV², on one step's data. Each BatchNorm shows `observe` its means and variances. */
export function paperLoss(
  tf: Tf,
  parameters: TfTensors,
  options: Hyperparameters,
  step: Step,
  observe: (name: string, moments: TfTensor) => void,
): TfTensor {
  const { codebooks, logTemperatures } = parameters;
  const [bytes, , width] = codebooks.shape as number[];
  const [dim] = parameters["output.bias"].shape;
  const { batch, triplets } = options;

  const split = (x: TfTensor, lengths: number[]): TfTensor[] => (lengths.length > 1 ? tf.split(x, lengths) : [x]);

  /** Each of the `runs` of rows has its own moments. */
  function batchNorm(x: TfTensor, name: string, runs = [batch]): TfTensor {
    const normalised = split(x, runs).map((run, index) => {
      const centre = mean(tf, run, [0]);
      const centred = tf.sub(run, centre);
      const variance = mean(tf, tf.square(centred), [0]);
      if (index === 0) observe(name, tf.stack([centre, variance]));
      return tf.mul(centred, tf.mul(parameters[`${name}.gain`], tf.rsqrt(tf.add(variance, BATCH_NORM_EPSILON))));
    });
    return tf.add(runs.length > 1 ? tf.concat(normalised) : normalised[0], parameters[`${name}.shift`]);
  }

  const hiddenLayers = (input: TfTensor, names: string[], runs = [batch]): TfTensor =>
    names.reduce((x, name) => relu(tf, batchNorm(tf.matMul(x, parameters[`${name}.weight`]), name, runs)), input);

  /** (rows, dim) -> the dot products of each head with its codewords (rows, bytes, 256). */
  function score(x: TfTensor): TfTensor {
    const features = hiddenLayers(x, layerNames("encoder", options.encoderLayers), normalisedRuns(options));
    const flat = tf.matMul(features, tf.reshape(parameters["heads.weight"], [bytes * width, -1]), false, true);
    const heads = tf.add(tf.reshape(flat, [-1, bytes, width]), parameters["heads.bias"]);
    return tf.transpose(tf.matMul(tf.transpose(heads, [1, 0, 2]), codebooks, false, true), [1, 0, 2]);
  }

  /** Assignments (rows, bytes, 256) -> (rows, dim). */
  function decode(assignments: TfTensor): TfTensor {
    const summed = tf.matMul(tf.reshape(assignments, [batch, -1]), tf.reshape(codebooks, [-1, width]));
    const features = hiddenLayers(batchNorm(summed, "sum"), layerNames("decoder", options.decoderLayers));
    return tf.add(tf.matMul(features, parameters["output.weight"]), parameters["output.bias"]);
  }

  const logitsOf = (scores: TfTensor): TfTensor => tf.div(scores, tf.reshape(tf.exp(logTemperatures), [bytes, 1]));
  const hardSoftmax = (logits: TfTensor): TfTensor =>
    straightThrough(tf, tf.softmax(logits), () => oneHotOfLargest(tf, logits));

  const vectors = upload(tf, { shape: [step.vectors.length / dim, dim], data: step.vectors });
  const anchorsFirst = (all: TfTensor): TfTensor[] => split(all, membersOf(options));
  const [scores, ...neighbours] = anchorsFirst(score(vectors));
  const logits = logitsOf(scores);

  const noise = step.noise.length ? upload(tf, { shape: logits.shape, data: step.noise }) : 0;
  const noisy = tf.div(tf.add(logits, noise), step.gumbelTemperature);
  const decoded = decode(options.assignment === "hard" ? hardSoftmax(noisy) : tf.softmax(noisy));
  const reconstruction = tf.div(sum(tf, tf.square(tf.sub(decoded, anchorsFirst(vectors)[0]))), batch);

  // The mean of a codebook's probabilities is always 1 / 256.
  const cvSquared = mean(tf, tf.square(tf.sub(tf.mul(mean(tf, tf.softmax(logits), [0]), CODEWORDS), 1)));

  const loss = tf.add(tf.mul(reconstruction, options.reconstruction), tf.mul(cvSquared, step.beta));
  if (!triplets) return loss;
  const anchors = tf.slice(scores, 0, triplets);
  const [positive, negative] = neighbours.map((other) =>
    tf.neg(sum(tf, tf.mul(anchors, hardSoftmax(logitsOf(other))), [1, 2])),
  );
  const triplet = mean(tf, relu(tf, tf.add(tf.sub(positive, negative), options.margin)));
  return tf.add(loss, tf.mul(triplet, options.alpha));
}

/** For `trainPaper`'s `learner` option. */
export const tfPaperLearner =
  (tf: Tf): CreateLearner =>
  (kernels, start, moments, options) => {
    const running = mapValues(moments, (value) => upload(tf, value));
    function objective(parameters: TfTensors, step: Step): TfTensor {
      const past = unbiased(MOMENT_DECAY, step.number);
      const follow = (name: string, latest: TfTensor): void =>
        replace(tf, running, name, average(tf, running[name] ?? latest, past, latest));
      return paperLoss(tf, parameters, options, step, follow);
    }
    const learner = createTfLearner(tf, kernels, {
      start,
      settings: optimiserSettings(options),
      stride: STRIDE,
      objective,
    });
    return {
      ...learner,
      moments: () => downloadAll(tf, running),
      dispose() {
        learner.dispose();
        tf.dispose(running);
      },
    };
  };
