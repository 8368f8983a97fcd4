// Trains a chain as k-means is trained, but batch by batch: a beam search assigns the codes, and an Adam step lowers
// their reconstruction error. Additive codebooks, for the scan's look-up tables, are fitted to the same codes.

import { option, phrase } from "../../errors.ts";
import { sliceRows } from "../../matrix.ts";
import { type ChainShape, createChainRunner, fastPrecisionOf } from "../../model/chain.ts";
import { layoutOf, shapeOf } from "../../model/chain-model.ts";
import { toAxes } from "../../model/layout.ts";
import type { Model, Tensors } from "../../model/model.ts";
import type { Snapshot } from "../../types/snapshot.ts";
import type { Learner } from "../learner.ts";
import type { OptimiserSettings } from "../optimiser.ts";
import { countRecovery, slowed } from "../recovery.ts";
import { oneCycle } from "../schedule.ts";
import { copyOf, meanSquaredError, prefixed, type Report, type Session, under } from "../session.ts";
import { createBatches } from "./batches.ts";
import type { ChainStep, Learners } from "./learners.ts";
import type { ChainPlan } from "./plan.ts";

const IF_IT_DIVERGES = phrase`look for wild values, or use ${option("recipe", "opq")}`;

/** The learning rate at `step`, with the share `done` of the run behind it. Fine cells and long runs call for fine steps. */
function rateAt(plan: ChainPlan, opqRmsError: number, step: number, done: number): number {
  const byError = Math.min(1, opqRmsError / plan.fullRateError);
  const bySteps = Math.min(1, step / plan.warmUpSteps, Math.sqrt(plan.fullRateSteps / step));
  return plan.rate * (byError * bySteps) * oneCycle(done, plan.warmUp);
}

/** Early on, more steps are worth more than better codes. */
const beamAt = ({ firstBeam, trainingBeam }: ChainPlan, done: number): number =>
  Math.round(firstBeam * (trainingBeam / firstBeam) ** done);

/** Shrinkage keeps the codes such that tables can rank them. Once those have settled, it would only bias the decoder. */
const shrinkageAt = ({ additiveShrinkage, shrinkageFade }: ChainPlan, done: number): number =>
  additiveShrinkage * Math.min(1, (1 - done) / shrinkageFade);

const optimiserSettings = (plan: ChainPlan, shape: ChainShape): OptimiserSettings => ({
  betas: [plan.beta1, plan.beta2],
  nus: [1, 1],
  clip: Infinity,
  decay: { upBias: plan.biasDecay, up: plan.weightDecay, down: plan.weightDecay },
  rateFactors: { codebooks: plan.codebookRate, "encoder.codebooks": plan.additiveRate },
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
  const { batch, earlyWeight, guessWeight } = plan;
  const batchAt = createBatches(kernels, toAxes(kernels, layout, session.train), plan, session.seed);
  const heldOut = toAxes(kernels, layout, sliceRows(session.heldOut, 0, plan.checkRows));
  const runner = createChainRunner(kernels, shape);
  const epochs = session.epochs ?? (spent ? plan.mostEpochs : plan.epochs);
  const steps = Math.ceil(epochs * Math.floor(session.train.rows / batch));

  const learnerFrom = (state: Tensors): Learner<ChainStep> =>
    learners.chain(kernels, { shape, rows: batch, start: state, settings: optimiserSettings(plan, shape) });
  function errorOf(tensors: Tensors): number {
    const codes = runner.load(tensors).encode(heldOut, plan.trainingBeam);
    return meanSquaredError(kernels, heldOut, runner.decode(codes));
  }

  const fixed = ["centre", "rotation", "encoder.norms"];
  const learned = Object.fromEntries(Object.entries(start.tensors).filter(([name]) => !fixed.includes(name)));
  let best: Tensors = resume ? under("best.", resume.tensors) : learned;
  let learner = learnerFrom(resume ? under("now.", resume.tensors) : best);
  const count = { step: 0, checks: 0, recoveries: 0, bestError: resume ? 0 : errorOf(best), ...resume?.counters };
  const snapshot = (): Snapshot => ({
    counters: count,
    tensors: { ...prefixed("best.", best), ...prefixed("now.", learner.state()) },
  });
  const progress = (): number => Math.min(1, Math.max(count.step / steps, spent?.() ?? 0));

  /** Every batch of a stride is encoded with the weights from its start. */
  function stride(): void {
    const encoder = runner.load(learner.parameters());
    for (let taken = 0; taken < learner.stride && count.step < steps; taken++) {
      const done = progress();
      const vectors = batchAt(count.step++, done);
      const codes = encoder.encode(vectors, beamAt(plan, done));
      const rate = slowed(rateAt(plan, opqRmsError, count.step, done), plan, count.recoveries);
      learner.step({ vectors, codes, earlyWeight, guessWeight, shrinkage: shrinkageAt(plan, done) }, rate);
    }
  }

  const checkIsDue = (done: number): boolean =>
    done === 1 || (done * plan.checks >= count.checks + 1 && count.step >= plan.checkSteps * (count.checks + 1));

  function check(): number {
    const parameters = learner.parameters();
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
      stride();
      const loss = learner.loss();
      done = progress();
      if (Number.isNaN(loss)) {
        count.recoveries = countRecovery(plan, count.recoveries, IF_IT_DIVERGES);
        learner.dispose();
        learner = learnerFrom(best);
      }
      const heldOutError = !Number.isNaN(loss) && checkIsDue(done) ? check() : undefined;
      yield { phase: "chain", done, samples: count.step * batch, loss, heldOutError, snapshot };
    }
  } finally {
    learner.dispose();
  }
  return best;
}
