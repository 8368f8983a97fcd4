import type { Batches, Neighbours } from "../../core/matrix.ts";
import { startProgress } from "./progress.ts";

/** `held`, letting go of each as it passes, and then the rest. */
export async function* resume<Item>(held: Item[], rest: Batches<Item>): AsyncGenerator<Item> {
  while (held.length) yield held.shift() as Item;
  yield* rest;
}

/** For batches of which there is always at least one. */
export async function firstAndAll<Batch>(batches: AsyncGenerator<Batch>): Promise<[Batch, AsyncGenerator<Batch>]> {
  const first: Batch = (await batches.next()).value;
  return [first, resume([first], batches)];
}

/** Passes results through, showing how many queries have been answered. */
export async function* countQueries<Batch extends Neighbours>(batches: Batches<Batch>): AsyncGenerator<Batch> {
  const progress = startProgress("queries");
  let count = 0;
  for await (const batch of batches) {
    yield batch;
    count += batch.queries;
    progress.update(count);
  }
}
