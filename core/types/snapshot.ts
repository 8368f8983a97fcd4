import type { Tensors } from "../model/model.ts";

/** What a recipe needs to go on from where it stopped. */
export interface Snapshot {
  readonly counters: Readonly<Record<string, number>>;
  readonly tensors: Tensors;
  /** The default recipe's, which a resumed run keeps whatever the defaults have become. */
  readonly plan?: Readonly<Record<string, number>>;
}

/** A snapshot as a file holds it. */
export interface Checkpoint extends Snapshot {
  /** Names the data and the settings, from `nameRun`. */
  readonly run: string;
  /** Of the time limit, used so far. */
  readonly seconds: number;
  /** The most that the learn set was cut down to, which depends on the memory that the run began with. */
  readonly sampleFloats?: number;
  /** For the user, where the run cannot go on just as it began. */
  readonly notice?: string;
}
