// Trains linked bytes as mini-batch k-means would: a Viterbi search assigns the codes, and each head and each tail then
// moves by the mean residual of the vectors that chose it.
import { alignedFloats, squaredLengths } from "../../kernels/buffers.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Matrix, scaleColumns } from "../../matrix.ts";
import { type Tensor, type Tensors, tensor } from "../../model/model.ts";
import { trellisOf } from "../../model/trellis.ts";
import { createRandom, normals, permutation, type Random } from "../../random.ts";
import { copyOf, type Report, type Session } from "../session.ts";
import type { TrellisPlan } from "./plan.ts";

/** Noise is drawn from this many numbers, at a random place for each vector. */
const NOISE_POOL = 1 << 16;
/** Names of the random streams. */
const [START, NOISE, BATCH, DRAW] = [1, 2, 3, 4];

export interface Blocks {
  readonly ends: Tensor;
  /** For each axis: the held-out vectors' variance, and the bits that it should get. */
  readonly variances: readonly number[];
  readonly bits: readonly number[];
}

/**
 * Batches depend on the seed and the step alone, and are valid until the next call. Rows with small residuals are drawn
 * more often: they lie where the data is dense, and so have near neighbours that only a small error can tell apart.
 */
function createBatches({ kernels, train, seed }: Session, plan: TrellisPlan, { variances }: Blocks) {
  const { trellisBatch: rows, noiseShare } = plan;
  const { dim } = train;
  const data = alignedFloats(kernels, rows * dim);
  const pool = normals(NOISE_POOL + dim, 1, createRandom(seed, NOISE));
  const deviations = Float32Array.from(variances, (variance) => Math.sqrt(noiseShare * variance));
  const kept = Math.sqrt(1 - noiseShare);
  const usual = variances.reduce((sum, variance) => sum + variance) || 1;
  const sizes = squaredLengths(kernels, train).map((square) => square / usual);
  const drawn = repeatedByWeight(
    sizes.map((size) => Math.max(size, plan.leastSize) ** -plan.densityPower),
    createRandom(seed, DRAW),
  );
  return (step: number): Matrix => {
    const random = createRandom(seed, BATCH, step);
    for (let row = 0; row < rows; row++) {
      const source = drawn[(step * rows + row) % drawn.length];
      const [from, noise, size] = [source * dim, random.below(NOISE_POOL), Math.sqrt(sizes[source])];
      for (let j = 0; j < dim; j++) {
        data[row * dim + j] = kept * train.data[from + j] + size * deviations[j] * pool[noise + j];
      }
    }
    return { data, rows, dim };
  };
}

/** Row numbers in a random order, four for each row on average, and each in proportion to its weight. */
function repeatedByWeight(weights: Float32Array, random: Random): Int32Array {
  const unit = weights.reduce((sum, weight) => sum + weight) / weights.length / 4;
  const rows: number[] = [];
  let total = 0;
  weights.forEach((weight, row) => {
    for (total += weight / unit; rows.length < total; ) rows.push(row);
  });
  return permutation(rows.length, random).map((place) => rows[place]);
}

/** Random codewords whose sums have the variance that the best reconstructions would have. */
function startingLinks({ variances, bits }: Blocks, tailShare: number, seed: number): Tensors {
  const random = createRandom(seed, START);
  const codewords = (share: number): Tensor => {
    const deviations = variances.map((variance, j) =>
      Math.sqrt(share * variance * (1 - 4 ** -Math.max(bits[j], 0.05))),
    );
    return tensor([CODEWORDS, bits.length], scaleColumns(normals(CODEWORDS * bits.length, 1, random), deviations));
  };
  return { heads: codewords(1 - tailShare), tails: codewords(tailShare) };
}

/** The session's vectors are what the stages leave, on the weighted axes. Returns `heads` and `tails`. */
export async function* trainLinks(
  session: Session,
  plan: TrellisPlan,
  blocks: Blocks,
): AsyncGenerator<Report, Tensors> {
  const { kernels, train, seed, resume, epochs, spent } = session;
  const links = resume ? copyOf(resume.tensors) : startingLinks(blocks, plan.tailShare, seed);
  const trellis = trellisOf({ ...links, ends: blocks.ends }, blocks.ends.data.length);
  const { bytes, ends, width } = trellis;
  const rows = plan.trellisBatch;
  const batchAt = createBatches(session, plan, blocks);
  const codes = new Uint8Array(rows * bytes);
  const residuals = alignedFloats(kernels, rows * width);
  const usualSteps = spent ? plan.mostTrellisSteps : plan.trellisSteps;
  const steps = epochs === undefined ? usualSteps : (epochs * Math.max(train.rows, rows)) / rows;

  /** Leaves the codes and the residuals, and returns the mean squared error. */
  function assign({ data: vectors, rows }: Matrix): number {
    kernels.trellisEncode({ codes, vectors, rows, beam: plan.trellisTrainingBeam, ...trellis });
    kernels.trellisDecode({ vectors: residuals, codes, rows, ...trellis });
    kernels.axpy({ out: residuals, a: -1, x: residuals, y: vectors, rows, width });
    return kernels.sumSquares({ values: residuals.subarray(0, rows * width) }) / rows;
  }

  /** Moves the codewords on block `m` that byte `by` picks. What they all share is left to the heads. */
  function move(codewords: Float32Array, m: number, by: number, rate: number): void {
    const start = ends[m - 1] ?? 0;
    const own = ends[m] - start;
    const sums = new Float32Array(CODEWORDS * own);
    const counts = new Int32Array(CODEWORDS);
    const picks = codes.subarray(by);
    kernels.sumByPick({
      sums,
      data: residuals.subarray(start),
      stride: width,
      picks,
      pickStride: bytes,
      rows,
      width: own,
    });
    for (let row = 0; row < rows; row++) counts[picks[row * bytes]]++;
    for (let j = 0; j < own; j++) {
      let mean = 0;
      for (let k = 0; by < m && k < CODEWORDS; k++) mean += sums[k * own + j] / rows;
      for (let k = 0; k < CODEWORDS; k++) {
        codewords[k * width + start + j] += (rate * (sums[k * own + j] - counts[k] * mean)) / (counts[k] + 1);
      }
    }
  }

  let step = resume?.counters.step ?? 0;
  const progress = (): number => Math.min(1, Math.max(step / steps, spent?.() ?? 0));
  for (let done = progress(); done < 1 || step === 0; ) {
    const loss = assign(batchAt(step++));
    const rate = plan.relaxation * Math.max(1 - done, 0.02);
    for (let m = 0; m < bytes; m++) {
      move(trellis.heads, m, m, rate);
      if (m > 0) move(trellis.tails, m, m - 1, rate);
    }
    done = progress();
    yield {
      phase: "links",
      done,
      samples: step * rows,
      loss,
      snapshot: () => ({ counters: { step }, tensors: links }),
    };
  }
  return links;
}
