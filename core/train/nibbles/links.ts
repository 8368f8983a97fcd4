// Trains the codewords as mini-batch k-means would: a beam search assigns the nibbles, and each codeword then moves by
// the mean residual of the vectors that chose it.
import { alignedFloats } from "../../kernels/buffers.ts";
import { nibbleAt } from "../../kernels/plain/nibbles.ts";
import { CODEWORDS, NIBBLE_SPAN, NIBBLE_WORDS } from "../../limits.ts";
import { type Matrix, rowOf, sliceRows, takeColumns, takeRows } from "../../matrix.ts";
import { type Tensors, tensor } from "../../model/model.ts";
import { removeGains, scaleCodewords, weighResiduals } from "../../model/nibbles.ts";
import { createRandom, type Random } from "../../random.ts";
import type { Phases } from "../phases.ts";
import { copyOf, type Report, type Session } from "../session.ts";
import type { BitAllocation } from "./bit-allocation.ts";
import { fitGains } from "./gains.ts";
import type { NibblePlan } from "./plan.ts";

const NIBBLE_FLOATS = NIBBLE_WORDS * NIBBLE_SPAN;
const START_ROWS = 1024;
const START_ROUNDS = 6;
/** Names of the random streams. */
const START = 1;
const BATCH = 2;
/** A codeword that few vectors chose moves as if this many more had, and lay on it. */
const PRIOR_COUNT = 4;
/** Every nibble that covers an axis sees the same common shift along it, so each takes only this share of that. */
const COMMON_SHARE = 0.2;
/** Where more nibbles than this cover an axis, their moves are cut down, since together they would overshoot. */
const USUAL_COVER = 8;
/** At the start, one row in this many is stretched by this much, so that the codewords reach past the rows at hand. */
const STRETCHED_EVERY = 32;
const STRETCH = 2;
/** A codeword covers the axes of its own nibble and of at most this many more. */
const REACH = 7;
/** The size of its part on those axes at the start, in deviations of the final error. */
const TAIL_SIZE = 0.5;
const MOMENTUM = 0.7;

/** (nibbles, NIBBLE_SPAN): how much of each axis's error the search should expect the later nibbles to leave. */
function sharesOf({ starts, bitsLeft }: BitAllocation): Float32Array {
  return new Float32Array((starts.length - 1) * NIBBLE_SPAN).map((_, at) => {
    const m = Math.floor(at / NIBBLE_SPAN);
    return 4 ** -bitsLeft(starts[m] + (at % NIBBLE_SPAN), m);
  });
}

/** The axes from its start that each nibble's codewords may use. */
const reachesOf = ({ starts }: BitAllocation, width: number): number[] =>
  Array.from(starts.subarray(0, -1), (start, m) =>
    Math.min(NIBBLE_SPAN, width - start, (starts[m + REACH + 1] ?? width) + 1 - start),
  );

/** 16 centroids of a few columns, by k-means with these weights on their errors. The rows are left with what their centroids miss. */
function quantise({ data, rows, dim }: Matrix, weights: Float32Array, random: Random): Float32Array {
  const first = Array.from({ length: NIBBLE_WORDS }, () => random.below(rows));
  const words = takeRows({ data, rows, dim }, first).data;
  const picks = new Uint8Array(rows);
  for (let round = 0; round < START_ROUNDS; round++) {
    const sums = words.slice();
    const counts = new Float32Array(NIBBLE_WORDS).fill(1);
    for (let row = 0; row < rows; row++) {
      for (let word = 0, least = Infinity; word < NIBBLE_WORDS; word++) {
        let distance = 0;
        for (let j = 0; j < dim; j++) distance += weights[j] * (data[row * dim + j] - words[word * dim + j]) ** 2;
        if (distance >= least) continue;
        least = distance;
        picks[row] = word;
      }
      counts[picks[row]]++;
      for (let j = 0; j < dim; j++) sums[picks[row] * dim + j] += data[row * dim + j];
    }
    for (let at = 0; at < words.length; at++) words[at] = sums[at] / counts[Math.floor(at / dim)];
  }
  for (let at = 0; at < data.length; at++) data[at] -= words[picks[Math.floor(at / dim)] * dim + (at % dim)];
  return words;
}

/** Each nibble starts as a quantiser of its own axes, with noise for a tail. */
function startingCodewords({ train, seed }: Session, allocation: BitAllocation): Float32Array {
  const random = createRandom(seed, START);
  const sample = sliceRows(train, 0, START_ROWS);
  const stretched = sample.data.map((value, at) =>
    Math.floor(at / sample.dim) % STRETCHED_EVERY ? value : STRETCH * value,
  );
  const rests = { ...sample, data: stretched };
  const shares = sharesOf(allocation);
  const codewords = new Float32Array(allocation.own.length * NIBBLE_FLOATS);
  reachesOf(allocation, train.dim).forEach((reach, m) => {
    const start = allocation.starts[m];
    const own = allocation.own[m];
    const axes = Array.from({ length: own }, (_, j) => start + j);
    const part = takeColumns(rests, axes);
    const heads = quantise(part, shares.subarray(m * NIBBLE_SPAN), random);
    for (let row = 0; row < part.rows; row++) rests.data.set(rowOf(part, row), row * rests.dim + start);
    for (let word = 0; word < NIBBLE_WORDS; word++) {
      for (let j = 0; j < reach; j++) {
        const tail = TAIL_SIZE * Math.sqrt(allocation.level) * random.normal();
        codewords[m * NIBBLE_FLOATS + word * NIBBLE_SPAN + j] = j < own ? heads[word * own + j] : tail;
      }
    }
  });
  return codewords;
}

/** The session's vectors are residuals on the weighted axes, without their gains. Returns `codewords`. */
async function* trainCodewords(
  session: Session,
  plan: NibblePlan,
  allocation: BitAllocation,
): AsyncGenerator<Report, Tensors> {
  const { kernels, train, seed, resume, epochs, spent } = session;
  const { starts } = allocation;
  const shape = [starts.length - 1, NIBBLE_WORDS, NIBBLE_SPAN];
  const state = resume
    ? copyOf(resume.tensors)
    : { codewords: tensor(shape, startingCodewords(session, allocation)), speeds: tensor(shape) };
  const { codewords, speeds } = state;
  const rows = plan.nibbleBatch;
  const width = train.dim;
  const bytes = shape[0] / 2;
  const code = { codes: new Uint8Array(rows * bytes), bytes, rows, width, starts, codewords: codewords.data };
  const search = { shares: sharesOf(allocation), beam: plan.nibbleBeam };
  const plainSum = { cells: new Float32Array(width), gains: new Uint8Array(NIBBLE_WORDS).fill(1) };
  const residuals = alignedFloats(kernels, rows * width);
  const picks = new Uint8Array(rows);
  const sums = new Float32Array(CODEWORDS * NIBBLE_SPAN);
  const reaches = reachesOf(allocation, width);
  const cover = new Int32Array(width);
  reaches.forEach((reach, m) => {
    for (let j = 0; j < reach; j++) cover[starts[m] + j]++;
  });
  const steps = epochs === undefined ? plan.nibbleSteps : (epochs * Math.max(train.rows, rows)) / rows;

  /** Leaves the codes and the residuals, and returns the mean squared error. */
  function assign(step: number): number {
    const random = createRandom(seed, BATCH, step);
    const drawn = Array.from(picks, () => random.below(train.rows));
    const vectors = takeRows(train, drawn).data;
    kernels.nibbleEncode({ ...code, ...search, vectors });
    kernels.nibbleDecode({ ...code, ...plainSum, vectors: residuals });
    kernels.axpy({ out: residuals, a: -1, x: residuals, y: vectors, rows, width });
    return kernels.sumSquares({ values: residuals }) / rows;
  }

  function move(m: number, rate: number): void {
    const reach = reaches[m];
    const counts = new Float32Array(NIBBLE_WORDS).fill(PRIOR_COUNT);
    for (let row = 0; row < rows; row++) picks[row] = nibbleAt(code.codes, row * bytes, m);
    for (let row = 0; row < rows; row++) counts[picks[row]]++;
    const data = residuals.subarray(starts[m]);
    kernels.sumByPick({ sums: sums.fill(0), data, stride: width, picks, pickStride: 1, rows, width: reach });
    for (let j = 0; j < reach; j++) {
      let common = 0;
      for (let word = 0; word < NIBBLE_WORDS; word++) common += sums[word * reach + j] / rows;
      for (let word = 0, at = m * NIBBLE_FLOATS + j; word < NIBBLE_WORDS; word++, at += NIBBLE_SPAN) {
        const pull = sums[word * reach + j] / counts[word] - (1 - COMMON_SHARE) * common;
        speeds.data[at] = MOMENTUM * speeds.data[at] + pull;
        codewords.data[at] += rate * Math.min(1, USUAL_COVER / cover[starts[m] + j]) * speeds.data[at];
      }
    }
  }

  let step = resume?.counters.step ?? 0;
  const progress = (): number => Math.min(1, Math.max(step / steps, spent?.() ?? 0));
  for (let done = progress(); done < 1 || step === 0; ) {
    const loss = assign(step++);
    for (let m = 0; m < shape[0]; m++) if (reaches[m]) move(m, Math.min(1, 2 * (1 - done)));
    done = progress();
    yield {
      phase: "links",
      done,
      samples: step * rows,
      loss,
      snapshot: () => ({ counters: { step }, tensors: state }),
    };
  }
  return { codewords };
}

/** How some residuals are to be coded. */
export interface Coding {
  readonly allocation: BitAllocation;
  /** Of each axis's error. */
  readonly weights: Float32Array;
  /** Whether a code has room for the level of its gain. */
  readonly hasGain: boolean;
}

/** The tensors that code these residuals, which it overwrites. The phase "links" ends by the share `until` of the time. */
export async function* trainLinks(
  { kernels }: Session,
  phases: Phases,
  until: number,
  plan: NibblePlan,
  train: Matrix,
  { allocation, weights, hasGain }: Coding,
): AsyncGenerator<Report, Tensors> {
  const { starts, order } = allocation;
  const sizes = weighResiduals(train, weights, order.length);
  const { gains, limits } = fitGains(sizes, hasGain ? 1 : 0);
  const before = kernels.sumSquares({ values: train.data });
  removeGains(train, sizes, limits, gains);
  const level = allocation.level * (kernels.sumSquares({ values: train.data }) / before || 1);
  const { codewords } = yield* phases.keep("links", until, (own) =>
    trainCodewords({ ...own, train }, plan, { ...allocation, level }),
  );
  const unweighting = weights.map((weight) => 1 / weight);
  return {
    codewords: tensor(codewords.shape, scaleCodewords(codewords.data, starts, unweighting)),
    starts: tensor([starts.length], Float32Array.from(starts)),
    gains: tensor([NIBBLE_WORDS], gains),
    "encoder.weights": tensor([weights.length], weights),
    "encoder.shares": tensor([starts.length - 1, NIBBLE_SPAN], sharesOf(allocation)),
    "encoder.sizes": tensor([NIBBLE_WORDS], limits),
  };
}
