import { createRandom, permutation, STREAMS } from "../random.ts";

/** The rows of each step's batch. Every epoch has an order of its own, and the rows that fill no batch sit it out. */
export function createShuffler(rows: number, batch: number, seed: number): (step: number) => Int32Array {
  const perEpoch = Math.floor(rows / batch);
  let shuffled = { epoch: -1, order: new Int32Array() as Int32Array };
  return (step) => {
    const epoch = Math.floor(step / perEpoch);
    if (epoch !== shuffled.epoch)
      shuffled = { epoch, order: permutation(rows, createRandom(seed, STREAMS.order, epoch)) };
    return shuffled.order.subarray((step % perEpoch) * batch, ((step % perEpoch) + 1) * batch);
  };
}
