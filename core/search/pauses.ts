import type { Batches } from "../matrix.ts";

/** Resolves after some milliseconds. A stage that is given one answers what it holds whenever its input stalls. */
export type Wait = (milliseconds: number) => Promise<unknown>;

/**
 * Passes batches through, with `undefined` wherever the consumer should act on what it holds: at the end, and where
 * the next batch takes longer than `patience()` milliseconds. Less than one means no waiting at all.
 */
export async function* withPauses<Batch>(
  batches: Batches<Batch>,
  patience: () => number,
  wait?: Wait,
): AsyncGenerator<Batch | undefined> {
  const iterator = Symbol.asyncIterator in batches ? batches[Symbol.asyncIterator]() : batches[Symbol.iterator]();
  try {
    for (let step = await iterator.next(); !step.done; ) {
      yield step.value;
      const limit = wait ? patience() : Infinity;
      if (limit < 1) yield;
      const next = Promise.resolve(iterator.next());
      const timed = wait && limit >= 1 && limit < Infinity;
      if (timed && (await Promise.race([next.then(() => false), wait(limit).then(() => true)]))) yield;
      step = await next;
    }
    yield;
  } finally {
    // Not awaited: a producer that is waiting for input would not answer.
    Promise.resolve(iterator.return?.()).catch(() => {});
  }
}
