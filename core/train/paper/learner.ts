import type { Kernels } from "../../kernels/index.ts";
import type { Tensors } from "../../model/model.ts";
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
  readonly rate: number;
}

export interface Outcome {
  /** NaN if the loss or its gradient was not finite. */
  readonly loss: number;
  /** Each BatchNorm's means and variances (2, width) on this batch, by its name. Valid until the next step. */
  readonly moments: Tensors;
}

/** What differs between devices: gradients and the optimiser. */
export interface Learner {
  step(step: Step): Outcome;
  /** As `Optimiser.state`. Valid until the next step. */
  state(): Tensors;
  dispose(): void;
}

/** `start` is the parameters that start.ts lists, or an earlier `state()`. */
export type CreateLearner = (kernels: Kernels, start: Tensors, options: Hyperparameters) => Learner;

export const optimiserSettings = ({ adamBetas, adamNus, clip }: Hyperparameters): OptimiserSettings => ({
  betas: adamBetas,
  nus: adamNus,
  clip,
});

export const layerNames = (network: "encoder" | "decoder", count: number): string[] =>
  Array.from({ length: count }, (_, i) => `${network}.${i}`);
