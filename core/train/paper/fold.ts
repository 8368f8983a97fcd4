// From the parameters of training to the plain layers that core/model/paper.ts runs.
import type { Kernels } from "../../kernels/index.ts";
import { BATCH_NORM_EPSILON } from "../../kernels/plain/batch-norm.ts";
import { CODEWORDS } from "../../limits.ts";
import { transposed } from "../../matrix.ts";
import { type Tensor, type Tensors, tensor } from "../../model/model.ts";
import { unbiased } from "../optimiser.ts";
import { foldHeads } from "./heads.ts";
import { layerNames } from "./learner.ts";
import type { Hyperparameters } from "./options.ts";

export const MOMENT_DECAY = 0.95;

const copy = ({ shape, data }: Tensor): Tensor => ({ shape, data: data.slice() });

/** Moves BatchNorm's running moments towards those of step number `step`, from 1. */
export function followMoments(running: Tensors, latest: Tensors, step: number): Tensors {
  const past = unbiased(MOMENT_DECAY, step);
  const average = (name: string): Float32Array =>
    latest[name].data.map((value, j) => past * (running[name]?.data[j] ?? 0) + (1 - past) * value);
  return Object.fromEntries(Object.keys(latest).map((name) => [name, { ...latest[name], data: average(name) }]));
}

/** With fixed moments BatchNorm scales and shifts each column, which the weights before it and a bias can do. */
export function foldBatchNorm(parameters: Tensors, moments: Tensors, name: string, unscaled: Tensor): [Tensor, Tensor] {
  const gain = parameters[`${name}.gain`].data;
  const shift = parameters[`${name}.shift`].data;
  const { data } = moments[name];
  const slopes = gain.map((value, j) => value / Math.sqrt(data[gain.length + j] + BATCH_NORM_EPSILON));
  const weight = copy(unscaled);
  for (let i = 0; i < weight.data.length; i += slopes.length) {
    for (let j = 0; j < slopes.length; j++) weight.data[i + j] *= slopes[j];
  }
  const bias = shift.map((value, j) => value - slopes[j] * data[j]);
  return [weight, tensor([bias.length], bias)];
}

/** `moments` holds each BatchNorm's running means and variances. The result shares no memory with the arguments. */
export function foldModel(kernels: Kernels, parameters: Tensors, moments: Tensors, options: Hyperparameters): Tensors {
  const [bytes, width, hidden] = parameters["heads.weight"].shape;
  const all = bytes * CODEWORDS;
  const normalised = (name: string, weight: Tensor): [Tensor, Tensor] =>
    foldBatchNorm(parameters, moments, name, weight);

  const headWeight = new Float32Array(all * hidden);
  const headBias = tensor([all]);
  foldHeads({ kernels, parameters, precision: 0 }, headWeight, headBias.data, parameters.codebooks.data);
  const hiddenOf = (names: string[]): [Tensor, Tensor][] =>
    names.map((name) => normalised(name, parameters[`${name}.weight`]));
  const encoder = hiddenOf(layerNames("encoder", options.encoderLayers));
  const decoder = hiddenOf(layerNames("decoder", options.decoderLayers));
  encoder.push([tensor([hidden, all], transposed({ data: headWeight, rows: all, dim: hidden }).data), headBias]);
  decoder.push([copy(parameters["output.weight"]), copy(parameters["output.bias"])]);

  // The sum's shift is shared out among the codebooks.
  const [codebooks, shift] = normalised("sum", parameters.codebooks);
  for (let i = 0; i < codebooks.data.length; i++) codebooks.data[i] += shift.data[i % width] / bytes;

  const named = (network: string, layers: [Tensor, Tensor][]): [string, Tensor][] =>
    layers.flatMap(([weight, bias], i): [string, Tensor][] => [
      [`${network}.${i}.weight`, weight],
      [`${network}.${i}.bias`, bias],
    ]);
  return { codebooks, ...Object.fromEntries([...named("encoder", encoder), ...named("decoder", decoder)]) };
}
