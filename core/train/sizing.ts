// The size of a code: as it was asked for, or the least that gives a recall.
import { DataError, option, phrase, UsageError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { LEAST_TAIL, MAX_BYTES } from "../limits.ts";
import { type Matrix, takeRows } from "../matrix.ts";
import { relabel } from "../steps.ts";
import type { Snapshot } from "../types/snapshot.ts";
import { type FitOptions, type Fitted, fit } from "./fit.ts";
import type { Report } from "./session.ts";

export const USUAL_BYTES = 8;

export interface Sizes {
  /** Unless there is a recall. */
  readonly bytes?: number;
  readonly scanBytes?: number;
  /** The 10-recall@10 to reach with every code searched, and no originals. */
  readonly recall?: number;
}

/** Refuses what cannot go together, before any vector is read. */
export function checkSizes(asked: Sizes & Pick<FitOptions, "recipe" | "seconds">): Sizes {
  const { recipe, recall, scanBytes, seconds, bytes = recall ? undefined : USUAL_BYTES } = asked;
  const [size, head, goal] = [option("bytes"), option("scanBytes"), option("recall")];
  if ((recall || scanBytes) && recipe !== "fast" && recipe !== "nibbles")
    throw new UsageError(phrase`${recall ? goal : head} is for the recipes fast and nibbles; leave it out`);
  if (recall && bytes) throw new UsageError(phrase`${goal} picks the size of a code; leave ${size} out`);
  if (recall && seconds) throw new UsageError(phrase`${goal} trains until it is reached; leave the time limit out`);
  if (recall === 1) throw new UsageError(phrase`no code gives a ${goal} of 1; lower it, or keep the originals`);
  const tail = bytes && scanBytes ? bytes - scanBytes : 0;
  if (tail !== 0 && tail < LEAST_TAIL)
    throw new UsageError(phrase`${head} must equal ${size}, or leave ${LEAST_TAIL} or more of them; raise ${size}`);
  return { bytes, scanBytes, recall };
}

/** Quick runs on this many rows find the size to try first. */
const PILOT_ROWS = 24_000;
const PILOT_STEPS = 16;
const MOST_PILOTS = 5;
/** A model must miss no more than this share of what the recall allows, since new queries and a larger base miss more. */
const MOST_MISSES = 0.75;
/** Sizes are aimed a little lower still, so that the first usually passes. */
const AIMED_MISSES = 0.72;
/** A size is kept unless this share of it could be saved. */
const WORTH_SAVING = 0.06;
const LEAST_MISSED = 1e-4;

/** The share of the ten nearest that a model's codes miss. */
const missedBy = ({ evaluation, fellBack }: Fitted): number =>
  Math.max(LEAST_MISSED, 1 - evaluation.scores[fellBack ? 1 : 0].tenRecall);

const logOdds = (share: number): number => Math.log2(share / (1 + LEAST_MISSED - share));

type Options = Omit<FitOptions, "bytes"> & Sizes;

async function* fitToRecall(
  kernels: Kernels,
  learn: Matrix,
  options: Options,
  recall: number,
): AsyncGenerator<Report, Fitted> {
  const { scanBytes, resume } = options;
  const least = scanBytes ? Math.min(MAX_BYTES, scanBytes + LEAST_TAIL) : 4;
  const most = Math.min(MAX_BYTES, Math.max(least, 4 * learn.dim));
  const within = (bytes: number): number => Math.max(least, Math.min(most, 2 * Math.ceil(bytes / 2)));
  // The odds of a miss halve with every `halving` bytes, which is a bit for each dimension that matters.
  let { tried = 0, size = within(learn.dim / 4), halving = learn.dim / 8 } = resume?.plan ?? {};
  const sizeFor = (missed: number): number => {
    const aimed = size + halving * (logOdds(missed) - logOdds(AIMED_MISSES * (1 - recall)));
    return within(Math.max(size / 3, Math.min(3 * size, aimed)));
  };

  const step = Math.max(1, learn.rows / PILOT_ROWS);
  const rows = Array.from({ length: Math.min(learn.rows, PILOT_ROWS) }, (_, row) => Math.floor(row * step));
  let last: { size: number; odds: number } | undefined;
  for (let pilot = 0; pilot < MOST_PILOTS && !resume; pilot++) {
    const quick = { recipe: "nibbles", isPilot: true, fast: { plan: { nibbleSteps: PILOT_STEPS } } } as const;
    const run = fit(kernels, takeRows(learn, rows), { ...options, ...quick, bytes: size, epochs: undefined });
    const missed = missedBy(yield* relabel(run, () => ({ phase: `trying ${size} bytes`, done: 0, samples: 0 })));
    const measured = last && (size - last.size) / (last.odds - logOdds(missed));
    if (measured && measured > 0) halving = Math.min(measured, learn.dim);
    last = { size, odds: logOdds(missed) };
    size = sizeFor(missed);
    if (Math.abs(size - last.size) <= 2 * WORTH_SAVING * size) break;
  }

  let earlier: Fitted["model"] | undefined;
  for (let from = resume; ; from = undefined, tried++) {
    const run = fit(kernels, learn, { ...options, bytes: size, resume: from, earlier });
    const fitted = yield* relabel(run, ({ snapshot, ...report }) => ({
      ...report,
      snapshot: snapshot && (async () => withPlan(await snapshot(), { tried, size, halving })),
    }));
    earlier = fitted.model;
    const missed = missedBy(fitted);
    const next = sizeFor(missed);
    const passes = missed <= MOST_MISSES * (1 - recall) || missed === LEAST_MISSED;
    // It steps down only once, so that it ends.
    if (passes && (tried > 0 || next > (1 - WORTH_SAVING) * size)) return fitted;
    if (!passes && size === most) {
      const found = `${size} bytes give only ${(1 - missed).toFixed(3)}, and more would not help`;
      throw new DataError(phrase`${found}; lower ${option("recall")}, or rank by the original vectors`);
    }
    // Each step up is longer than the last, where ties among the vectors keep the recall from rising.
    size = passes ? next : Math.max(next, within(size * (1 + (WORTH_SAVING / 2) * 2 ** tried)));
  }
}

const withPlan = (snapshot: Snapshot, more: Record<string, number>): Snapshot => ({
  ...snapshot,
  plan: { ...snapshot.plan, ...more },
});

/** For sizes that have been checked. */
export const fitSized = (kernels: Kernels, learn: Matrix, options: Options): AsyncGenerator<Report, Fitted> =>
  options.recall
    ? fitToRecall(kernels, learn, options, options.recall)
    : fit(kernels, learn, { ...options, bytes: options.bytes ?? USUAL_BYTES });
