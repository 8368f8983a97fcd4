// From the user's vectors to what a recipe trains on.
import { DataError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { MAX_MODEL_DIM } from "../limits.ts";
import { type Batches, type Matrix, type Metric, sliceRows, splitRows, takeRows, zeros } from "../matrix.ts";
import { type Model, type Recipe, tensor } from "../model/model.ts";
import { toModelSpace, withLength } from "../model/space.ts";
import { createRandom, createReservoir, permutation } from "../random.ts";
import type { Pools } from "../search/triplets.ts";
import { findOutliers } from "./outliers.ts";
import type { Session } from "./session.ts";

/** One for each codeword, and some to hold out. */
export const MIN_LEARN_ROWS = 300;
const HELD_OUT_SHARE = 0.05;
const MIN_HELD_OUT = 32;
const MAX_HELD_OUT = 5000;
/** Vectors count as being of one length if their lengths vary by less than this share. */
const LENGTH_TOLERANCE = 0.01;
const STATISTICS_FLOATS = 1 << 23;
const CHUNK_ROWS = 1024;

function checkLearnDim(dim: number): void {
  if (dim > MAX_MODEL_DIM)
    throw new DataError(`${dim} dimensions are over the limit of ${MAX_MODEL_DIM}; reduce them first`);
}

/** All the rows if they fit in `mostFloats`, or else a uniform sample that does. `seen` counts them all, and
 * `sources` gives the place among them of each row that was kept. */
export async function sampleRows(
  batches: Batches<Matrix>,
  mostFloats: number,
  seed: number,
): Promise<Matrix & { seen: number; sources: number[] }> {
  let kept = zeros(0, 1);
  let nextPlace: (() => number) | undefined;
  const sources: number[] = [];
  let seen = 0;
  for await (const { data, rows, dim } of batches) {
    checkLearnDim(dim);
    // Memory that is never touched costs nothing.
    if (seen === 0) kept = zeros(Math.max(MIN_LEARN_ROWS, Math.floor(mostFloats / dim)), dim);
    nextPlace ??= createReservoir(kept.rows, createRandom(seed));
    for (let row = 0; row < rows; row++) {
      const place = nextPlace();
      if (place < 0) continue;
      kept.data.set(data.subarray(row * dim, (row + 1) * dim), place * dim);
      sources[place] = seen + row;
    }
    seen += rows;
  }
  return { ...sliceRows(kept, 0, seen), seen, sources };
}

/** In float64, which neither the largest nor the smallest float32 overflows. */
function statistics({ data, rows, dim }: Matrix, centred: boolean) {
  const sums = new Float64Array(dim);
  let lengths = 0;
  let squaredLengths = 0;
  let spread = 0;
  for (let row = 0; row < rows; row++) {
    let square = 0;
    for (let j = 0; j < dim; j++) {
      sums[j] += data[row * dim + j];
      square += data[row * dim + j] ** 2;
    }
    lengths += Math.sqrt(square);
    squaredLengths += square;
  }
  const centre = Float32Array.from(sums, (sum) => (centred ? sum / rows : 0));
  for (let row = 0; row < rows; row++) for (let j = 0; j < dim; j++) spread += (data[row * dim + j] - centre[j]) ** 2;
  const length = lengths / rows;
  const deviation = Math.sqrt(spread / rows);
  // Measured against the data's own spread, since a small cloud far from the origin is not a sphere.
  const isSphere =
    dim > 1 && squaredLengths / rows - length ** 2 < (LENGTH_TOLERANCE * deviation) ** 2 && length < 10 * deviation;
  return { centre, deviation, length: isSphere ? length : 0 };
}

export interface LearnSet extends Pick<Session, "blank" | "train" | "heldOut"> {
  /** The place in the user's vectors of each row of `heldOut`, then of `train`. */
  readonly order: Int32Array;
  /** The places of the rows that were left out. */
  readonly outliers: number[];
}

export const heldOutRows = (rows: number): number =>
  Math.max(MIN_HELD_OUT, Math.min(MAX_HELD_OUT, Math.floor(rows * HELD_OUT_SHARE)));

export function splitLearnSet(
  kernels: Kernels,
  learn: Matrix,
  { recipe, bytes, metric, seed }: { recipe: Recipe; bytes: number; metric: Metric; seed: number },
  outlierFactor = 0,
): LearnSet {
  const { rows, dim } = learn;
  if (rows < MIN_LEARN_ROWS) {
    throw new DataError(`${rows} vectors are too few to train on; give at least ${MIN_LEARN_ROWS}, and better 100,000`);
  }
  checkLearnDim(dim);
  // Under cosine no row is far out, since all are scaled to one length.
  const outliers = outlierFactor && metric !== "cosine" ? findOutliers(learn, outlierFactor) : [];
  const leftOut = new Set(outliers);
  const order = permutation(rows, createRandom(seed)).filter((row) => !leftOut.has(row));
  const sample = takeRows(learn, order.subarray(0, Math.floor(STATISTICS_FLOATS / dim)));
  // The paper's encoder serves queries too, and under ip those cannot be moved.
  const centred = !(recipe === "paper" && metric === "ip");
  const { centre, deviation, length } = statistics(
    metric === "cosine" ? withLength(kernels, sample, 1) : sample,
    centred,
  );
  // The paper's weights suit vectors of length 1; the chain's suit values of variance 1.
  const scale = Math.max(recipe === "paper" ? deviation : deviation / Math.sqrt(dim), 1e-37);
  const blank: Model = {
    settings: { architecture: "chain", recipe, dim, bytes, metric, scale: deviation ? scale : 1, length, refine: 0 },
    tensors: { centre: tensor([dim], centre) },
  };
  const all = takeRows(learn, order);
  for (const chunk of splitRows(all, CHUNK_ROWS)) chunk.data.set(toModelSpace(kernels, blank, chunk).data);
  if (!Number.isFinite(kernels.sumSquares({ values: all.data }))) {
    throw new DataError("some vectors hold NaN, infinity or values wildly larger than the rest; remove them");
  }
  const held = heldOutRows(rows);
  return { blank, order, outliers, heldOut: sliceRows(all, 0, held), train: sliceRows(all, held) };
}

/** Pools in the user's row numbers, renumbered for `train`. Held-out rows and outliers become -1. */
export function poolsOfTrain(pools: Pools, { order, heldOut }: LearnSet): Pools {
  const places = new Int32Array(pools.positives.rows).fill(-1);
  for (let at = 0; at < order.length; at++) places[order[at]] = Math.max(-1, at - heldOut.rows);
  const renumbered = (pool: Matrix<Int32Array>): Matrix<Int32Array> => {
    const taken = takeRows(pool, order.subarray(heldOut.rows));
    for (let at = 0; at < taken.data.length; at++) taken.data[at] = places[taken.data[at]];
    return taken;
  };
  return { positives: renumbered(pools.positives), negatives: renumbered(pools.negatives) };
}
