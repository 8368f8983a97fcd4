import type { Kernels } from "../../kernels/index.ts";
import type { Tensors } from "../../model/model.ts";
import type { Learner } from "../learner.ts";
import type { OptimiserSettings } from "../optimiser.ts";
import type { Hyperparameters } from "./options.ts";

/** One step's data, and the values that its schedules have reached. */
export interface Step {
  /** (batch, dim) anchors; where alpha > 0, their positives and then their negatives follow. */
  readonly vectors: Float32Array;
  /** (batch, bytes, 256), or NONE */
  readonly noise: Float32Array;
  readonly beta: number;
  readonly gumbelTemperature: number;
  /** From 1. */
  readonly number: number;
}

export interface PaperLearner extends Learner<Step> {
  /** Each BatchNorm's running means and variances (2, width), by its name. */
  moments(): Tensors;
}

/** `start` is the parameters that start.ts lists, or an earlier `state()`; `moments` are empty, or go with that state. */
export type CreateLearner = (
  kernels: Kernels,
  start: Tensors,
  moments: Tensors,
  options: Hyperparameters,
) => PaperLearner;

export const optimiserSettings = ({ adamBetas, adamNus, clip, dropAfter }: Hyperparameters): OptimiserSettings => ({
  betas: adamBetas,
  nus: adamNus,
  clip,
  dropAfter,
});

/** The rows that the encoder sees in a step, and the equal parts of them that BatchNorm takes apart. */
export function encoderRows({ batch, alpha, batchNorm }: Hyperparameters): { rows: number; parts: number } {
  const members = alpha > 0 ? 3 : 1;
  return { rows: members * batch, parts: batchNorm === "apart" ? members : 1 };
}

export const layerNames = (network: "encoder" | "decoder", count: number): string[] =>
  Array.from({ length: count }, (_, i) => `${network}.${i}`);
