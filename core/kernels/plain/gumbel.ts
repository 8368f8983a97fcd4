// Choosing codewords. Logits, noise, assignments and their gradients are all (choices, 256),
// where a vector makes one choice for each byte of its code.
import { CODEWORDS } from "../../limits.ts";
import { type Args, NONE } from "../declarations.ts";

const choiceOf = (array: Float32Array, choice: number): Float32Array =>
  array.subarray(choice * CODEWORDS, (choice + 1) * CODEWORDS);

const firstLargest = (values: Float32Array): number =>
  values.reduce((best, value, k) => (value > values[best] ? k : best), 0);

const perturbed = (logits: Float32Array, noise: Float32Array, choice: number): Float32Array =>
  choiceOf(logits, choice).map((logit, k) => logit + (noise.length ? noise[choice * CODEWORDS + k] : 0));

function softmax(logits: Float32Array, temperature: number): Float32Array {
  const largest = logits[firstLargest(logits)];
  const weights = logits.map((logit) => Math.exp((logit - largest) / temperature));
  const total = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight / total);
}

function softmaxBackward(upstream: Float32Array, probabilities: Float32Array): Float32Array {
  const expected = probabilities.reduce((sum, p, k) => sum + p * upstream[k], 0);
  return probabilities.map((p, k) => p * (upstream[k] - expected));
}

function mix(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/** Standard Gumbel samples times `scale`. Each is a function of the seed and of its position. */
export function gumbelNoise({ noise, choices, scale, seed }: Args<"gumbelNoise">): void {
  for (let i = 0; i < choices * CODEWORDS; i++) {
    const uniform = ((mix(Math.imul(i, 0x9e3779b9) ^ seed) >>> 9) + 0.5) / 2 ** 23;
    noise[i] = -scale * Math.log(-Math.log(uniform));
  }
}

/** codes (choices) = where each choice's first largest logit is. */
export function likeliestCodewords({ codes, logits, choices }: Args<"likeliestCodewords">): void {
  for (let choice = 0; choice < choices; choice++) codes[choice] = firstLargest(choiceOf(logits, choice));
}

/** The paper's equation 5: assignments = softmax((logits + noise) / temperature), which at temperature 0 is one-hot. Noise may be NONE. */
export function gumbelSoftmax({
  assignments,
  logits,
  noise = NONE,
  choices,
  temperature,
}: Args<"gumbelSoftmax">): void {
  for (let choice = 0; choice < choices; choice++) {
    const noisy = perturbed(logits, noise, choice);
    if (temperature > 0) choiceOf(assignments, choice).set(softmax(noisy, temperature));
    else choiceOf(assignments, choice).fill(0)[firstLargest(noisy)] = 1;
  }
}

/**
 * The logits' gradient, where that of the assignments is `upstream` times `weights` (choices, or NONE).
 * The temperature is above 0: after a one-hot forward pass this is the straight-through estimate.
 * `gradient` may be `upstream` itself.
 */
export function gumbelSoftmaxBackward(args: Args<"gumbelSoftmaxBackward">): void {
  const { gradient, upstream, weights = NONE, logits, noise = NONE, choices, temperature } = args;
  for (let choice = 0; choice < choices; choice++) {
    const factor = (weights.length ? weights[choice] : 1) / temperature;
    const slopes = softmaxBackward(choiceOf(upstream, choice), softmax(perturbed(logits, noise, choice), temperature));
    choiceOf(gradient, choice).set(slopes.map((slope) => slope * factor));
  }
}

/**
 * The paper's equation 11. Returns the squared coefficient of variation of the batch's mean probabilities, averaged over the codebooks,
 * and adds `weight` times its gradient to `gradient`. Both arrays are (rows, bytes, 256).
 */
export function cvSquared({ gradient, logits, rows, bytes, weight }: Args<"cvSquared">): number {
  let loss = 0;
  for (let m = 0; m < bytes; m++) {
    const batch = Array.from({ length: rows }, (_, i) => softmax(choiceOf(logits, i * bytes + m), 1));
    // Each codeword's use over the even share, less 1: CV² is the mean square of this.
    const excess = batch[0].map((_, k) => (batch.reduce((sum, p) => sum + p[k], 0) * CODEWORDS) / rows - 1);
    loss += excess.reduce((sum, value) => sum + value * value, 0) / (CODEWORDS * bytes);
    batch.forEach((probabilities, i) => {
      const target = choiceOf(gradient, i * bytes + m);
      softmaxBackward(excess, probabilities).forEach((slope, k) => {
        target[k] += (2 * weight * slope) / (rows * bytes);
      });
    });
  }
  return loss;
}
