// The paper's recipe: the loop, its schedules and its bookkeeping, for a learner on any device.

import { sliceRows } from "../../matrix.ts";
import type { Model, Tensors } from "../../model/model.ts";
import { paperDecoder, paperEncoder } from "../../model/paper.ts";
import { fitAdditive } from "../../model/swaps.ts";
import { createRandom } from "../../random.ts";
import type { Pools } from "../../search/triplets.ts";
import type { Snapshot } from "../../types/snapshot.ts";
import { parametersOf } from "../optimiser.ts";
import { countRecovery, type Recovery, slowed } from "../recovery.ts";
import { oneCycle } from "../schedule.ts";
import { copyOf, prefixed, type Session, type Training, under } from "../session.ts";
import { createBatcher } from "./batches.ts";
import { foldModel, followMoments } from "./fold.ts";
import type { CreateLearner, Learner } from "./learner.ts";
import { nativeLearner } from "./objective.ts";
import { DEFAULT_EPOCHS, type Hyperparameters, withDefaults } from "./options.ts";
import { startingParameters } from "./start.ts";

export interface PaperOptions extends Partial<Hyperparameters> {
  /** In `train`'s row numbers, with -1 for a missing entry. Without them they are mined, where alpha > 0. */
  readonly pools?: Pools;
  /** The native one unless given. */
  readonly learner?: CreateLearner;
}

/** The held-out error is measured this often in a run, but not within fewer steps than this. */
const [CHECKS, STEPS_BETWEEN_CHECKS] = [25, 50];
const RECOVERY: Recovery = { mostRecoveries: 3, slowdown: 2 };
/** Of --time; the rest is for the last check and the additive codebooks. */
const STEPPING_SHARE = 0.97;

const grouped = (groups: Record<string, Tensors>): Tensors =>
  Object.assign({}, ...Object.entries(groups).map(([group, tensors]) => prefixed(`${group}.`, tensors)));

function heldOutError({ kernels, heldOut }: Session, model: Model): number {
  const { data } = paperDecoder(kernels, model)(paperEncoder(kernels, model, 0)(heldOut));
  return data.reduce((sum, value, i) => sum + (value - heldOut.data[i]) ** 2, 0) / heldOut.rows;
}

/** Adds what --refine needs, from as many vectors as a fraction of a second allows. */
function withAdditive({ kernels, train }: Session, model: Model, samples: number): Model {
  const { dim, bytes } = model.settings;
  const rows = Math.max(2048, Math.min(2 ** 25 / (dim * bytes), 2 ** 15, samples / 16));
  const codes = paperEncoder(kernels, model, 0)(sliceRows(train, 0, Math.floor(rows)));
  const additive = fitAdditive(codes, paperDecoder(kernels, model)(codes));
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
  const learnerAt = ({ tensors }: Snapshot): Learner =>
    (given.learner ?? nativeLearner)(kernels, under("learner.", tensors), options);
  let learner = learnerAt(safe);
  let count = { ...safe.counters };
  let [moments, best] = [under("moments.", safe.tensors), under("best.", safe.tensors)];
  const snapshot = (): Snapshot => ({
    counters: { ...count },
    tensors: grouped({ learner: learner.state(), moments, best }),
  });
  const progress = (): number => Math.min(1, Math.max(count.step / steps, (spent?.() ?? 0) / STEPPING_SHARE));

  function step(done: number): number {
    const outcome = learner.step({
      ...batcher.take(count.step),
      beta: options.beta + (options.finalBeta - options.beta) * done,
      gumbelTemperature:
        options.gumbelTemperature * (options.finalGumbelTemperature / options.gumbelTemperature) ** done,
      rate: slowed(options.rate * oneCycle(done, options.warmUp), RECOVERY, count.recoveries),
    });
    moments = followMoments(moments, outcome.moments, ++count.step);
    return outcome.loss;
  }

  function check(done: number): number {
    const state = copyOf(learner.state());
    const folded = foldModel(kernels, parametersOf(state), moments, options);
    const error = heldOutError(session, modelOf(folded));
    if (!Number.isFinite(error)) return Number.NaN;
    // A decoder that is not being trained says nothing of which model is best.
    if (error < count.bestError || options.reconstruction === 0) [best, count.bestError] = [folded, error];
    count = { ...count, checkedStep: count.step, checks: Math.floor(done * CHECKS) };
    safe = { counters: { ...count }, tensors: grouped({ learner: state, moments, best }) };
    return error;
  }

  function recover(): void {
    count = { ...safe.counters, recoveries: countRecovery(RECOVERY, count.recoveries, "lower --rate") };
    moments = under("moments.", safe.tensors);
    learner.dispose();
    learner = learnerAt(safe);
  }

  try {
    while (count.checks < CHECKS) {
      const stepping = progress() < 1 || count.step === 0;
      if (stepping && batcher.mineFor(count.step)) {
        yield { phase: "mining", done: progress(), samples: count.step * options.batch, snapshot };
        continue;
      }
      const loss = stepping ? step(progress()) : undefined;
      const done = progress();
      const due = done * CHECKS >= count.checks + 1 && count.step >= count.checkedStep + STEPS_BETWEEN_CHECKS;
      const error = !Number.isNaN(loss) && (due || done === 1) ? check(done) : undefined;
      if (Number.isNaN(loss) || Number.isNaN(error)) recover();
      else yield { phase: "training", done, samples: count.step * options.batch, loss, heldOutError: error, snapshot };
    }
  } finally {
    learner.dispose();
  }
  return withAdditive(session, modelOf(best), count.step * options.batch);
}
