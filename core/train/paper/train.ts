// The paper's recipe: the loop, its schedules and its bookkeeping, for a learner on any device.

import { option, phrase } from "../../errors.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Matrix, sliceRows } from "../../matrix.ts";
import { entry } from "../../model/chain.ts";
import { type Model, type Tensors, tensor } from "../../model/model.ts";
import { paperDecoder, paperEncoder } from "../../model/paper.ts";
import { createRandom, STREAMS } from "../../random.ts";
import type { Pools } from "../../search/triplets.ts";
import type { Snapshot } from "../../types/snapshot.ts";
import { backfit } from "../codewords.ts";
import { diverged } from "../learner.ts";
import { exponentialCycle, oneCycle } from "../schedule.ts";
import { copyOf, prefixed, type Report, type Session, type Training, under } from "../session.ts";
import { createBatcher } from "./batches.ts";
import { foldModel } from "./fold.ts";
import { mineHardNegatives } from "./hard-negatives.ts";
import type { CreateLearner, PaperLearner } from "./learner.ts";
import { nativeLearner } from "./objective.ts";
import { DEFAULT_EPOCHS, type Hyperparameters, withDefaults } from "./options.ts";
import { heldOutError, selectionLoss } from "./selection.ts";
import { startingParameters } from "./start.ts";

export interface PaperOptions extends Partial<Hyperparameters> {
  /** In `train`'s row numbers, with -1 for a missing entry. Without them they are mined, where alpha > 0. */
  readonly pools?: Pools;
  /** The native one unless given. */
  readonly learner?: CreateLearner;
}

/** The held-out error is measured this often in a run, but not within fewer steps than this. */
const CHECKS = 25;
const STEPS_BETWEEN_CHECKS = 50;
const MOST_RECOVERIES = 3;
/** Of the time; the rest is for the last check and the additive codebooks. */
const STEPPING_SHARE = 0.97;
const ADDITIVE_PASSES = 4;

const grouped = (groups: Record<string, Tensors>): Tensors =>
  Object.assign({}, ...Object.entries(groups).map(([group, tensors]) => prefixed(`${group}.`, tensors)));

const rateAt = ({ rate, warmUp, rateDecay }: Hyperparameters, done: number): number =>
  rate * (rateDecay ? exponentialCycle(done, warmUp, rateDecay) : oneCycle(done, warmUp));

/** Adds codebooks whose sums imitate the decoder, from as many vectors as a fraction of a second allows. */
function withAdditive({ kernels, train }: Session, model: Model, samples: number): Model {
  const { dim, bytes } = model.settings;
  const rows = Math.max(2048, Math.min(2 ** 25 / (dim * bytes), 2 ** 15, samples / 16));
  const codes = paperEncoder(kernels, model, 0)(sliceRows(train, 0, Math.floor(rows)));
  const residuals = paperDecoder(kernels, model)(codes);
  const additive = tensor([bytes, CODEWORDS, dim]);
  for (let pass = 0; pass < ADDITIVE_PASSES; pass++) {
    for (let m = 0; m < bytes; m++) backfit(kernels, entry(additive.data, m, bytes), residuals, codes, m);
  }
  return { ...model, tensors: { ...model.tensors, "encoder.additive": additive } };
}

export async function* trainPaper(session: Session, given: PaperOptions = {}): Training {
  const { kernels, blank, train, spent } = session;
  const options = withDefaults(given, train.rows);
  const batcher = createBatcher(session, options, given.pools);
  const steps = Math.ceil((session.epochs ?? (spent ? Infinity : DEFAULT_EPOCHS)) * batcher.perEpoch);
  const modelOf = (tensors: Tensors): Model => ({
    settings: { ...blank.settings, architecture: "paper", refine: 0 },
    tensors: { ...blank.tensors, ...tensors },
  });

  // A diverged run goes back to the last check, and on from there at half the rate.
  let safe: Snapshot = session.resume ?? {
    counters: { step: 0, checkedStep: 0, checks: 0, recoveries: 0, bestError: Number.MAX_VALUE },
    tensors: grouped({
      learner: startingParameters(kernels, train, blank.settings.bytes, options, createRandom(session.seed)),
    }),
  };
  const learnerAt = ({ tensors }: Snapshot): PaperLearner =>
    (given.learner ?? nativeLearner)(kernels, under("learner.", tensors), under("moments.", tensors), options);
  let learner = learnerAt(safe);
  let count = { ...safe.counters };
  // `miner` is the model as it stood when the hard negatives were last due, so that a resumed run finds the same ones.
  let best = under("best.", safe.tensors);
  let miner = under("miner.", safe.tensors);
  let hardNegatives: Matrix<Int32Array> | undefined;
  const snapshot = async (): Promise<Snapshot> => ({
    counters: { ...count },
    tensors: grouped({ learner: await learner.state(), moments: await learner.moments(), best, miner }),
  });
  const progress = (): number => Math.min(1, Math.max(count.step / steps, (spent?.() ?? 0) / STEPPING_SHARE));
  const folded = async (): Promise<Tensors> =>
    foldModel(kernels, await learner.parameters(), await learner.moments(), options);
  const miningRound = (): number =>
    options.mineEvery && options.alpha ? Math.floor(count.step / (options.mineEvery * batcher.perEpoch)) : 0;

  /** Finds the triplets that the next stride lacks. */
  async function* mine(): AsyncGenerator<Report> {
    const report = (): Report => ({ phase: "mining", done: progress(), samples: count.step * options.batch, snapshot });
    while (batcher.mineFor(count.step + learner.stride - 1)) yield report();
    if (miningRound() > (count.mined ?? 0)) {
      miner = await folded();
      count.mined = miningRound();
      hardNegatives = undefined;
    }
    if (hardNegatives || !count.mined) return;
    const random = createRandom(session.seed, STREAMS.mining, count.mined);
    hardNegatives = yield* mineHardNegatives(session, modelOf(miner), options, random, report);
  }

  async function stride(): Promise<number> {
    const { beta, finalBeta, gumbelTemperature, finalGumbelTemperature } = options;
    for (let taken = 0; taken < learner.stride && (taken === 0 || progress() < 1); taken++) {
      const done = progress();
      const step = {
        ...batcher.take(count.step, hardNegatives, done),
        beta: beta + (finalBeta - beta) * done,
        gumbelTemperature: gumbelTemperature * (finalGumbelTemperature / gumbelTemperature) ** done,
        number: ++count.step,
      };
      await learner.step(step, rateAt(options, done) / 2 ** count.recoveries);
    }
    return learner.loss();
  }

  async function check(done: number): Promise<number> {
    const tensors = await folded();
    const error = heldOutError(session, modelOf(tensors));
    if (!Number.isFinite(error)) return Number.NaN;
    const judged = selectionLoss(session, modelOf(tensors), error, options);
    if (judged <= count.bestError) {
      best = tensors;
      count.bestError = judged;
    }
    count = { ...count, checkedStep: count.step, checks: Math.floor(done * CHECKS) };
    safe = { counters: { ...count }, tensors: copyOf((await snapshot()).tensors) };
    return error;
  }

  function recover(): void {
    const recoveries = count.recoveries + 1;
    if (recoveries > MOST_RECOVERIES) throw diverged(recoveries, phrase`lower ${option("rate")}`);
    count = { ...safe.counters, recoveries };
    miner = under("miner.", safe.tensors);
    hardNegatives = undefined;
    learner.dispose();
    learner = learnerAt(safe);
  }

  try {
    while (count.checks < CHECKS) {
      const stepping = progress() < 1 || count.step === 0;
      if (stepping) yield* mine();
      const loss = stepping ? await stride() : undefined;
      const done = progress();
      const due = done * CHECKS >= count.checks + 1 && count.step >= count.checkedStep + STEPS_BETWEEN_CHECKS;
      const error = !Number.isNaN(loss) && (due || done === 1) ? await check(done) : undefined;
      if (Number.isNaN(loss) || Number.isNaN(error)) recover();
      else yield { phase: "training", done, samples: count.step * options.batch, loss, heldOutError: error, snapshot };
    }
  } finally {
    learner.dispose();
  }
  return withAdditive(session, modelOf(best), count.step * options.batch);
}
