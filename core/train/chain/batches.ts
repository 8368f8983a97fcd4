import { alignedFloats } from "../../kernels/buffers.ts";
import type { Kernels } from "../../kernels/index.ts";
import { type Matrix, takeRows } from "../../matrix.ts";
import { createMixer } from "../mixup.ts";
import { createShuffler } from "../shuffle.ts";

/** A batch depends on the seed, the step and the share `done` alone. It is valid until the next call. */
export function createBatches(
  kernels: Kernels,
  vectors: Matrix,
  plan: { readonly batch: number; readonly mixup: number },
  seed: number,
): (step: number, done: number) => Matrix {
  const { dim } = vectors;
  const data = alignedFloats(kernels, plan.batch * dim);
  const rowsAt = createShuffler(vectors.rows, plan.batch, seed);
  const mix = createMixer(kernels, vectors, plan, seed);
  return (step, done) => {
    const picked = rowsAt(step);
    takeRows(vectors, picked, data);
    mix(data, picked, step, done);
    return { data, rows: plan.batch, dim };
  };
}
