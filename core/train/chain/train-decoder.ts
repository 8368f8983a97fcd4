// Trains a chain as k-means is trained, but batch by batch: a beam search assigns the codes, and an Adam step lowers
// their reconstruction error. Additive codebooks, for the scan's look-up tables, are fitted to the same codes.

import { option, phrase } from "../../errors.ts";
import { alignedFloats } from "../../kernels/buffers.ts";
import { sliceRows, within } from "../../matrix.ts";
import { type ChainShape, createChainRunner, fastPrecisionOf } from "../../model/chain.ts";
import { layoutOf, shapeOf } from "../../model/chain-model.ts";
import { toAxes } from "../../model/layout.ts";
import type { Model, Tensors } from "../../model/model.ts";
import type { Snapshot } from "../../types/snapshot.ts";
import { diverged, type Learner } from "../learner.ts";
import { createMixer } from "../mixup.ts";
import type { OptimiserSettings } from "../optimiser.ts";
import { oneCycle } from "../schedule.ts";
import { copyOf, meanSquaredError, prefixed, type Report, type Session, under } from "../session.ts";
import { createShuffler } from "../shuffle.ts";
import type { ChainStep } from "./chain-gradient.ts";
import type { Learners } from "./learners.ts";
import { ADAM, type ChainPlan, TRAINING_BEAM } from "./plan.ts";

const USUAL_EPOCHS = 20;
/** Under a time limit. More would only learn the sample by heart. */
const MOST_EPOCHS = 200;
/** The rate is lower in proportion where OPQ's root mean square error a dimension is under this. */
const FULL_RATE_ERROR = 0.2;
/** After this many steps it also falls with the square root of their number. */
const FULL_RATE_STEPS = 2500;
const WARM_UP_SHARE = 0.02;
const FADING_SHARE = 0.3;
const EARLY_WEIGHT = 0.2;
const CHECK_ROWS = 4096;
const STEPS_A_CHECK = 40;
const MOST_RECOVERIES = 4;
const IF_IT_DIVERGES = phrase`look for wild values, or use ${option("recipe", "opq")}`;

/** The learning rate at `step`, with the share `done` of the run behind it. Fine cells and long runs call for fine steps. */
function rateAt(plan: ChainPlan, opqRmsError: number, step: number, done: number): number {
  const byError = Math.min(1, opqRmsError / FULL_RATE_ERROR);
  const bySteps = Math.min(1, step / plan.warmUpSteps, Math.sqrt(FULL_RATE_STEPS / step));
  return plan.rate * (byError * bySteps) * oneCycle(done, WARM_UP_SHARE);
}

/** Early on, more steps are worth more than better codes. */
const beamAt = ({ firstBeam }: ChainPlan, done: number): number =>
  Math.round(firstBeam * (TRAINING_BEAM / firstBeam) ** done);

/** Shrinkage keeps the codes such that tables can rank them. Once those have settled, it would only bias the decoder. */
const shrinkageAt = ({ additiveShrinkage }: ChainPlan, done: number): number =>
  additiveShrinkage * Math.min(1, (1 - done) / FADING_SHARE);

const optimiserSettings = (plan: ChainPlan, shape: ChainShape): OptimiserSettings => ({
  ...ADAM,
  // A unit whose bias outlasts its weights never fires again, so the hidden biases decay faster.
  decay: { upBias: 0.5, up: plan.weightDecay, down: plan.weightDecay },
  rateFactors: { codebooks: 5, "encoder.codebooks": 2 },
  preconditioned: plan.preconditioned ? ["up", "down"] : [],
  precision: fastPrecisionOf(shape),
});

/** Returns the tensors that did best on the held-out vectors. `opqRmsError` is OPQ's error a dimension. */
export async function* trainDecoder(
  session: Session,
  start: Model,
  plan: ChainPlan,
  opqRmsError: number,
  learners: Learners,
): AsyncGenerator<Report, Tensors> {
  const { kernels, resume, spent } = session;
  const shape = shapeOf(start);
  const layout = layoutOf(start);
  const { batch, guessWeight } = plan;
  const train = toAxes(kernels, layout, session.train);
  const rowsAt = createShuffler(train.rows, batch, session.seed);
  const mix = createMixer(kernels, train, plan, session.seed);
  const vectors = within(alignedFloats(kernels, batch * train.dim), batch, train.dim);
  const heldOut = toAxes(kernels, layout, sliceRows(session.heldOut, 0, CHECK_ROWS));
  const runner = createChainRunner(kernels, shape);
  const epochs = session.epochs ?? (spent ? MOST_EPOCHS : USUAL_EPOCHS);
  const steps = Math.ceil(epochs * Math.floor(train.rows / batch));

  const learnerFrom = (state: Tensors): Learner<ChainStep> =>
    learners.chain(kernels, { shape, rows: batch, start: state, settings: optimiserSettings(plan, shape) });
  function errorOf(tensors: Tensors): number {
    const codes = runner.load(tensors).encode(heldOut, TRAINING_BEAM);
    return meanSquaredError(kernels, heldOut, runner.decode(codes));
  }

  const fixed = ["centre", "rotation", "encoder.norms"];
  const learned = Object.fromEntries(Object.entries(start.tensors).filter(([name]) => !fixed.includes(name)));
  let best: Tensors = resume ? under("best.", resume.tensors) : learned;
  let learner = learnerFrom(resume ? under("now.", resume.tensors) : best);
  const count = { step: 0, checks: 0, recoveries: 0, bestError: resume ? 0 : errorOf(best), ...resume?.counters };
  const snapshot = async (): Promise<Snapshot> => ({
    counters: count,
    tensors: { ...prefixed("best.", best), ...prefixed("now.", await learner.state()) },
  });
  const progress = (): number => Math.min(1, Math.max(count.step / steps, spent?.() ?? 0));

  /** Every batch of a stride is encoded with the weights from its start. */
  async function stride(): Promise<void> {
    const encoder = runner.load(await learner.parameters());
    for (let taken = 0; taken < learner.stride && count.step < steps; taken++) {
      const done = progress();
      mix(vectors.data, rowsAt(count.step), count.step, done);
      count.step++;
      const codes = encoder.encode(vectors, beamAt(plan, done));
      const rate = rateAt(plan, opqRmsError, count.step, done) / 4 ** count.recoveries;
      await learner.step(
        { vectors, codes, earlyWeight: EARLY_WEIGHT, guessWeight, shrinkage: shrinkageAt(plan, done) },
        rate,
      );
    }
  }

  const checkIsDue = (done: number): boolean =>
    done === 1 || (done * plan.checks >= count.checks + 1 && count.step >= STEPS_A_CHECK * (count.checks + 1));

  async function check(): Promise<number> {
    const parameters = await learner.parameters();
    const error = errorOf(parameters);
    count.checks++;
    if (error < count.bestError) {
      best = copyOf(parameters);
      count.bestError = error;
    }
    return error;
  }

  try {
    for (let done = progress(); done < 1; ) {
      await stride();
      const loss = await learner.loss();
      done = progress();
      if (Number.isNaN(loss)) {
        if (++count.recoveries > MOST_RECOVERIES) throw diverged(count.recoveries, IF_IT_DIVERGES);
        learner.dispose();
        learner = learnerFrom(best);
      }
      const heldOutError = !Number.isNaN(loss) && checkIsDue(done) ? await check() : undefined;
      yield { phase: "chain", done, samples: count.step * batch, loss, heldOutError, snapshot };
    }
  } finally {
    learner.dispose();
  }
  return best;
}
