// The paper's model and loss with automatic gradients: the readable definition, the oracle of
// core/train/paper/objective.ts, and what --device gpu trains.
import { BATCH_NORM_EPSILON } from "../kernels/plain/batch-norm.ts";
import { CODEWORDS } from "../limits.ts";
import type { Tensor } from "../model/model.ts";
import { type CreateLearner, layerNames, optimiserSettings, type Step } from "../train/paper/learner.ts";
import type { Hyperparameters } from "../train/paper/options.ts";
import { createTfOptimiser } from "./optimiser.ts";
import {
  download,
  oneHotOfLargest,
  straightThrough,
  type Tf,
  type TfTensor,
  type TfTensors,
  upload,
} from "./tensors.ts";

/** L1 + alpha * L2 + beta * CV² on one step's data. Each BatchNorm leaves its means and variances in `moments`. */
export function paperLoss(
  tf: Tf,
  parameters: TfTensors,
  options: Hyperparameters,
  step: Step,
  moments: Record<string, Tensor>,
): TfTensor {
  const { codebooks, logTemperatures } = parameters;
  const [bytes, , width] = codebooks.shape as number[];
  const [dim] = parameters["output.bias"].shape;
  const { batch } = options;

  function batchNorm(x: TfTensor, name: string): TfTensor {
    const mean = tf.mean(x, 0);
    const centred = tf.sub(x, mean);
    const variance = tf.mean(tf.square(centred), 0);
    moments[name] = download(tf.stack([mean, variance]));
    const slope = tf.mul(parameters[`${name}.gain`], tf.rsqrt(tf.add(variance, BATCH_NORM_EPSILON)));
    return tf.add(tf.mul(centred, slope), parameters[`${name}.shift`]);
  }

  const hiddenLayers = (input: TfTensor, names: string[]): TfTensor =>
    names.reduce((x, name) => tf.relu(batchNorm(tf.matMul(x, parameters[`${name}.weight`]), name)), input);

  /** (rows, dim) -> the dot products of each head with its codewords (rows, bytes, 256). */
  function score(x: TfTensor): TfTensor {
    const features = hiddenLayers(x, layerNames("encoder", options.encoderLayers));
    const flat = tf.matMul(features, tf.reshape(parameters["heads.weight"], [bytes * width, -1]), false, true);
    const heads = tf.add(tf.reshape(flat, [-1, bytes, width]), parameters["heads.bias"]);
    return tf.transpose(tf.matMul(tf.transpose(heads, [1, 0, 2]), codebooks, false, true), [1, 0, 2]);
  }

  /** Assignments (rows, bytes, 256) -> (rows, dim). */
  function decode(assignments: TfTensor): TfTensor {
    const sum = tf.matMul(tf.reshape(assignments, [batch, -1]), tf.reshape(codebooks, [-1, width]));
    const features = hiddenLayers(batchNorm(sum, "sum"), layerNames("decoder", options.decoderLayers));
    return tf.add(tf.matMul(features, parameters["output.weight"]), parameters["output.bias"]);
  }

  const logitsOf = (scores: TfTensor): TfTensor => tf.div(scores, tf.reshape(tf.exp(logTemperatures), [bytes, 1]));
  const hardSoftmax = (logits: TfTensor): TfTensor =>
    straightThrough(tf, tf.softmax(logits), () => oneHotOfLargest(tf, logits));

  const vectors = upload(tf, { shape: [step.vectors.length / dim, dim], data: step.vectors });
  const anchorsFirst = (all: TfTensor): TfTensor[] => (options.alpha > 0 ? tf.split(all, 3) : [all]);
  const [scores, ...neighbours] = anchorsFirst(score(vectors));
  const logits = logitsOf(scores);

  const noise = step.noise.length ? upload(tf, { shape: logits.shape, data: step.noise }) : 0;
  const noisy = tf.div(tf.add(logits, noise), step.gumbelTemperature);
  const decoded = decode(options.assignment === "hard" ? hardSoftmax(noisy) : tf.softmax(noisy));
  const reconstruction = tf.div(tf.sum(tf.square(tf.sub(decoded, anchorsFirst(vectors)[0]))), batch);

  // The mean of a codebook's probabilities is always 1 / 256.
  const cvSquared = tf.mean(tf.square(tf.sub(tf.mul(tf.mean(tf.softmax(logits), 0), CODEWORDS), 1)));

  const loss = tf.add(tf.mul(reconstruction, options.reconstruction), tf.mul(cvSquared, step.beta));
  if (options.alpha === 0) return loss;
  const [positive, negative] = neighbours.map((other) =>
    tf.neg(tf.sum(tf.mul(scores, hardSoftmax(logitsOf(other))), [1, 2])),
  );
  const triplet = tf.mean(tf.relu(tf.add(tf.sub(positive, negative), options.margin)));
  return tf.add(loss, tf.mul(triplet, options.alpha));
}

/** For `trainPaper`'s `learner` option. */
export const tfPaperLearner =
  (tf: Tf): CreateLearner =>
  (_kernels, start, options) => {
    const { minimise, state, dispose } = createTfOptimiser(tf, start, optimiserSettings(options));
    return {
      step(step) {
        const moments = {};
        const loss = minimise((parameters) => paperLoss(tf, parameters, options, step, moments), step.rate);
        return { loss, moments };
      },
      state,
      dispose,
    };
  };
