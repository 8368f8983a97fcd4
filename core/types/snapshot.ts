import type { Tensors } from "../model/model.ts";

/** What a recipe needs to go on from where it stopped. */
export interface Snapshot {
  readonly counters: Readonly<Record<string, number>>;
  readonly tensors: Tensors;
  /** The default recipe's, which a resumed run keeps whatever the defaults have become. */
  readonly plan?: Readonly<Record<string, number>>;
}
