import type { Kernels } from "../kernels/index.ts";
import type { Matrix } from "../matrix.ts";
import type { Model, Recipe, Tensors } from "../model/model.ts";
import type { Snapshot } from "../types/snapshot.ts";

/** What a plan follows from. */
export interface Task {
  /** The vectors to train on. */
  readonly rows: number;
  /** Their dimension. */
  readonly dim: number;
  /** The size of a code. */
  readonly bytes: number;
  /** Of those, the ones that the scan reads, if the user said. */
  readonly scanBytes?: number;
  /** The time limit, if there is one. */
  readonly seconds?: number;
  /** The default is "fast". */
  readonly recipe?: Recipe;
}

/** What a recipe is given. Vectors are in the model's space: centred and scaled. */
export interface Session {
  /** What the recipe runs on. */
  readonly kernels: Kernels;
  /** The settings and `centre`, to which the recipe adds its tensors. */
  readonly blank: Model;
  /** In random order. */
  readonly train: Matrix;
  /** Never trained on. */
  readonly heldOut: Matrix;
  /** Names every random stream. */
  readonly seed: number;
  /** Passes over `train`, or for pq and opq rounds of k-means, if the user gave a number. */
  readonly epochs?: number;
  /** The share of the recipe's time that is used up, earlier runs included; absent without a time limit. */
  readonly spent?: () => number;
  /** Where this recipe or phase had got to. */
  readonly resume?: Snapshot;
}

/** A recipe yields one of these every second or sooner. */
export interface Report {
  /** Its name, for the progress line and the log. */
  readonly phase: string;
  /** Of the whole recipe, from 0 to 1. */
  readonly done: number;
  /** The vectors seen so far. */
  readonly samples: number;
  /** The last step's. */
  readonly loss?: number;
  /** Mean squared error in the model's space, when it has just been measured. */
  readonly heldOutError?: number;
  /** Valid until the recipe is next resumed. A learner's has to be fetched from its device. */
  readonly snapshot?: () => Snapshot | Promise<Snapshot>;
}

export type Training = AsyncGenerator<Report, Model>;

export function meanSquaredError(kernels: Kernels, { data, rows, dim }: Matrix, other: Matrix): number {
  const differences = new Float32Array(rows * dim);
  kernels.axpy({ out: differences, a: -1, x: other.data, y: data, rows, width: dim });
  return kernels.sumSquares({ values: differences }) / rows;
}

export const prefixed = <Value>(prefix: string, values: Readonly<Record<string, Value>>): Record<string, Value> =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [prefix + name, value]));

/** The inverse of `prefixed`, leaving out all else. */
export const under = <Value>(prefix: string, values: Readonly<Record<string, Value>>): Record<string, Value> =>
  Object.fromEntries(
    Object.entries(values).flatMap(([name, value]) =>
      name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : [],
    ),
  );

export const copyOf = (tensors: Tensors): Tensors =>
  Object.fromEntries(Object.entries(tensors).map(([name, { shape, data }]) => [name, { shape, data: data.slice() }]));
