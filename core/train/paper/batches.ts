import { alignedFloats } from "../../kernels/buffers.ts";
import { NONE } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Matrix, rowOf } from "../../matrix.ts";
import { neighbourMetric } from "../../model/space.ts";
import { createRandom, type Random, STREAMS } from "../../random.ts";
import { minePools, type Pools } from "../../search/triplets.ts";
import { createMixer } from "../mixup.ts";
import type { Session } from "../session.ts";
import { createShuffler } from "../shuffle.ts";
import type { Step } from "./learner.ts";
import type { Hyperparameters } from "./options.ts";

export interface Batcher {
  /** The steps in an epoch. */
  readonly perEpoch: number;
  /** Mines a few more pools if this step lacks some, and says whether it did. Call it until it has not. */
  mineFor(step: number): boolean;
  /** A function of the seed and its arguments alone. Valid until the next call. */
  take(step: number, hardNegatives?: Matrix<Int32Array>, done?: number): Pick<Step, "vectors" | "noise">;
}

/** One of a row's entries other than -1, or -1. */
function draw({ data, dim }: Matrix<Int32Array>, row: number, random: Random): number {
  const drawn = data[row * dim + random.below(dim)];
  if (drawn >= 0) return drawn;
  const present = data.subarray(row * dim, (row + 1) * dim).filter((entry) => entry >= 0);
  return present[random.below(present.length)] ?? -1;
}

/**
 * Each anchor draws a new triplet every epoch. The first epoch takes the rows in the random order that they came in,
 * so mining need only keep just ahead of it, and a short run mines no more than it uses.
 */
export function createBatcher(session: Session, options: Hyperparameters, given?: Pools): Batcher {
  const { kernels, train, seed } = session;
  const { batch, triplets } = options;
  const { dim } = train;
  const perEpoch = Math.floor(train.rows / batch);
  const choices = batch * session.blank.settings.bytes;
  const vectors = alignedFloats(kernels, (batch + 2 * triplets) * dim);
  const noise = options.noise > 0 ? alignedFloats(kernels, choices * CODEWORDS) : NONE;
  const miner = minePools(kernels, train, neighbourMetric(session.blank), options);
  const pools = given ? [given] : [];
  let mined = given || !triplets ? train.rows : 0;
  const rowsAt = createShuffler(train.rows, batch, seed);
  const mix = createMixer(kernels, train, options, seed);

  function placeNeighbours(at: number, row: number, random: Random, hard?: Matrix<Int32Array>): void {
    const run = pools[0].positives.rows;
    const { positives, negatives } = pools[Math.floor(row / run)];
    const pair = [
      draw(positives, row % run, random),
      hard ? draw(hard, row, random) : draw(negatives, row % run, random),
    ];
    // The same vector on both sides teaches nothing, which is right for an anchor with an empty pool.
    const [positive, negative] = pair.includes(-1) ? [row, row] : pair;
    vectors.set(rowOf(train, positive), (batch + at) * dim);
    vectors.set(rowOf(train, negative), (batch + triplets + at) * dim);
  }

  return {
    perEpoch,
    mineFor(step) {
      if (mined >= Math.min(train.rows, (step + 1) * batch)) return false;
      pools.push(miner.next().value);
      mined += pools[pools.length - 1].positives.rows;
      return true;
    },
    take(step, hardNegatives, done = 0) {
      const picked = step < perEpoch ? new Int32Array(batch).map((_, at) => step * batch + at) : rowsAt(step);
      const noiseSeed = createRandom(seed, STREAMS.noise, step).below(2 ** 31);
      if (noise.length) kernels.gumbelNoise({ noise, choices, scale: options.noise, seed: noiseSeed });
      mix(vectors, picked, step, done);
      const random = createRandom(seed, STREAMS.triplets, step);
      for (let at = 0; at < triplets; at++) placeNeighbours(at, picked[at], random, hardNegatives);
      return { vectors, noise };
    },
  };
}
