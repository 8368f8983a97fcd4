import { type Kernels, TRANSPOSE_B } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Matrix, sliceRows, takeRows } from "../../matrix.ts";
import { type Tensor, type Tensors, tensor } from "../../model/model.ts";
import { permutation, type Random } from "../../random.ts";
import { multiply } from "../multiply.ts";
import { hiddenLayers, part } from "./layers.ts";
import { layerNames } from "./learner.ts";
import type { Hyperparameters } from "./options.ts";

const SAMPLE_ROWS = 1024;
const ENTROPY_ROWS = 64;

/** Of softmax(scores / temperature), in nats, averaged over the rows of scores (rows, 256). */
function meanEntropy(scores: Float32Array, temperature: number): number {
  const rows = scores.length / CODEWORDS;
  let entropy = 0;
  for (let row = 0; row < rows; row++) {
    const choice = part(scores, row, CODEWORDS);
    const largest = choice.reduce((a, b) => Math.max(a, b));
    let total = 0;
    let weighted = 0;
    for (const score of choice) {
      const logit = (score - largest) / temperature;
      const weight = Math.exp(logit);
      total += weight;
      weighted += weight * logit;
    }
    entropy += (Math.log(total) - weighted / total) / rows;
  }
  return entropy;
}

export function logTemperatureFor(scores: Float32Array, entropy: number): number {
  let cold = -12;
  let hot = 12;
  while (hot - cold > 0.01) {
    const middle = (cold + hot) / 2;
    if (meanEntropy(scores, Math.exp(middle)) > entropy) hot = middle;
    else cold = middle;
  }
  return (cold + hot) / 2;
}

/** Every parameter, by name. A layer before BatchNorm needs no bias. */
function randomParameters(dim: number, bytes: number, options: Hyperparameters, random: Random): Tensors {
  const { hidden, codewordDim } = options;
  const uniform = (inputs: number, shape: number[]): Tensor => {
    const { data } = tensor(shape);
    for (let i = 0; i < data.length; i++) data[i] = (2 * random.uniform() - 1) / Math.sqrt(inputs);
    return { shape, data };
  };
  const norm = (name: string, width: number): Tensors => ({
    [`${name}.gain`]: tensor([width], new Float32Array(width).fill(1)),
    [`${name}.shift`]: tensor([width]),
  });
  const network = (names: string[], firstInputs: number): Tensors[] =>
    names.map((name, i) => {
      const inputs = i === 0 ? firstInputs : hidden;
      return { [`${name}.weight`]: uniform(inputs, [inputs, hidden]), ...norm(name, hidden) };
    });
  return Object.assign(
    {
      "heads.weight": uniform(hidden, [bytes, codewordDim, hidden]),
      "heads.bias": tensor([bytes, codewordDim]),
      codebooks: tensor([bytes, CODEWORDS, codewordDim]),
      logTemperatures: tensor([bytes]),
      // Zero: the data's mean is a better first guess than anything random.
      "output.weight": tensor([hidden, dim]),
      "output.bias": tensor([dim]),
    },
    ...network(layerNames("encoder", options.encoderLayers), dim),
    norm("sum", codewordDim),
    ...network(layerNames("decoder", options.decoderLayers), codewordDim),
  );
}

/**
 * Weakens the encoder's weights between different heads' slices of each layer. Heads that all see the whole vector
 * begin by making the same choice, and take millions of samples to divide the work between them.
 */
function separateHeads(parameters: Tensors, { overlap, encoderLayers }: Hyperparameters): void {
  const [bytes] = parameters.codebooks.shape;
  const sameVariance = Math.sqrt(bytes / (1 + (bytes - 1) * overlap ** 2));
  for (const name of [...layerNames("encoder", encoderLayers), "heads"]) {
    const { shape, data } = parameters[`${name}.weight`];
    const columns = shape[shape.length - 1];
    const rows = data.length / columns;
    for (let i = 0; i < rows; i++) {
      for (let j = 0; j < columns; j++) {
        const sameSlice = Math.floor((i * bytes) / rows) === Math.floor((j * bytes) / columns);
        data[i * columns + j] *= sameSlice ? sameVariance : sameVariance * overlap;
      }
    }
  }
}

/** Codewords start as the heads' outputs for random vectors, and temperatures where the entropy is as asked. */
export function startingParameters(
  kernels: Kernels,
  train: Matrix,
  bytes: number,
  options: Hyperparameters,
  random: Random,
): Tensors {
  const { hidden, codewordDim: dim } = options;
  const parameters = randomParameters(train.dim, bytes, options, random);
  separateHeads(parameters, options);
  const { data: vectors, rows } = sliceRows(train, 0, SAMPLE_ROWS);
  const forwardOnly = { kernels, parameters, gradients: parameters, moments: {}, precision: 0 };
  const features = hiddenLayers(forwardOnly, layerNames("encoder", options.encoderLayers), rows).forward(vectors);
  const outputs = { data: new Float32Array(rows * dim), rows, dim };
  const scores = new Float32Array(Math.min(rows, ENTROPY_ROWS) * CODEWORDS);
  for (let m = 0; m < bytes; m++) {
    const head = part(parameters["heads.weight"].data, m, dim * hidden);
    kernels.gemm({ out: outputs.data, a: features, b: head, m: rows, n: dim, k: hidden, flags: TRANSPOSE_B });
    const order = permutation(rows, random);
    const chosen = Array.from({ length: CODEWORDS }, (_, k) => order[k % rows]);
    const book = takeRows(outputs, chosen);
    parameters.codebooks.data.set(book.data, m * book.data.length);
    multiply(kernels, scores, sliceRows(outputs, 0, ENTROPY_ROWS), book, TRANSPOSE_B);
    parameters.logTemperatures.data[m] = logTemperatureFor(scores, options.entropy);
  }
  return parameters;
}
