import type { Batches } from "../../core/matrix.ts";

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
