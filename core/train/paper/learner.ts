import type { Kernels } from "../../kernels/index.ts";
import type { Tensors } from "../../model/model.ts";
import type { Learner } from "../learner.ts";
import type { OptimiserSettings } from "../optimiser.ts";
import { PRECISIONS } from "./layers.ts";
import type { Hyperparameters } from "./options.ts";

/** One step's data, and the values that its schedules have reached. */
export interface Step {
  /** (batch, dim) anchors, then the positives of the first `triplets` of them, and then their negatives. */
  readonly vectors: Float32Array;
  /** (batch, bytes, 256), or NONE */
  readonly noise: Float32Array;
  /** The weight of the CV² regulariser. */
  readonly beta: number;
  /** Of the Gumbel-Softmax. */
  readonly gumbelTemperature: number;
  /** From 1. */
  readonly number: number;
}

export interface PaperLearner extends Learner<Step> {
  /** Each BatchNorm's running means and variances (2, width), by its name. */
  moments(): Promise<Tensors>;
}

/** `start` is the parameters that start.ts lists, or an earlier `state()`; `moments` are empty, or go with that state. */
export type CreateLearner = (
  kernels: Kernels,
  start: Tensors,
  moments: Tensors,
  options: Hyperparameters,
) => PaperLearner;

export function optimiserSettings(options: Hyperparameters): OptimiserSettings {
  const { adamBetas: betas, adamNus: nus, clip, dropAfter, encoderLayers, decoderLayers } = options;
  // The heads and the codebooks gain nothing from an eigenbasis.
  const layers = [...layerNames("encoder", encoderLayers), ...layerNames("decoder", decoderLayers), "output"];
  const preconditioned = options.optimiser === "soap" ? layers.map((name) => `${name}.weight`) : [];
  return { betas, nus, clip, dropAfter, preconditioned, precision: PRECISIONS[options.precision] };
}

/** How many anchors, positives and negatives the encoder sees in a step. */
export const membersOf = ({ batch, triplets }: Hyperparameters): number[] =>
  triplets ? [batch, triplets, triplets] : [batch];

/** The lengths of the runs of those rows that BatchNorm takes apart. */
export const normalisedRuns = (options: Hyperparameters): number[] =>
  options.batchNorm === "apart" ? membersOf(options) : [options.batch + 2 * options.triplets];

export const layerNames = (network: "encoder" | "decoder", count: number): string[] =>
  Array.from({ length: count }, (_, i) => `${network}.${i}`);
