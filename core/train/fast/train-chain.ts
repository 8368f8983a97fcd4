// Trains a chain as k-means is trained, but batch by batch: a beam search assigns the codes, and an Adam step lowers
// their reconstruction error. Additive codebooks, for the scan's look-up tables, are fitted to the same codes.

import { sliceRows } from "../../matrix.ts";
import { createChainRunner } from "../../model/chain.ts";
import { layoutOf, shapeOf } from "../../model/chain-model.ts";
import { cut } from "../../model/layout.ts";
import type { Model, Tensors } from "../../model/model.ts";
import type { Snapshot } from "../../types/snapshot.ts";
import { createOptimiser, type Optimiser } from "../optimiser.ts";
import { countRecovery, slowed } from "../recovery.ts";
import { oneCycle } from "../schedule.ts";
import { copyOf, meanSquaredError, prefixed, type Report, type Session, under } from "../session.ts";
import { additiveGradient } from "./additive.ts";
import { createBatches } from "./batches.ts";
import type { Gradients } from "./gradients.ts";
import type { ChainPlan } from "./plan.ts";

/** The learning rate at `step`, with the share `done` of the run behind it. Fine cells and long runs call for fine steps. */
function rateAt(plan: ChainPlan, opqRmsError: number, step: number, done: number): number {
  const byError = Math.min(1, opqRmsError / plan.fullRateError);
  const bySteps = Math.min(1, step / plan.warmUpSteps, Math.sqrt(plan.fullRateSteps / step));
  return plan.rate * (byError * bySteps) * oneCycle(done, plan.warmUp);
}

/** Returns the tensors that did best on the held-out vectors. `opqRmsError` is OPQ's error a dimension. */
export async function* trainChain(
  session: Session,
  start: Model,
  plan: ChainPlan,
  opqRmsError: number,
  gradients: Gradients,
): AsyncGenerator<Report, Tensors> {
  const { kernels, resume, spent } = session;
  const shape = shapeOf(start);
  const layout = layoutOf(start);
  const { normPenalty, metric } = start.settings;
  const { batch } = plan;
  const batchAt = createBatches(kernels, cut(kernels, layout, session.train), plan, session.seed);
  const heldOut = cut(kernels, layout, sliceRows(session.heldOut, 0, plan.checkRows));
  const runner = createChainRunner(kernels, shape);
  const chainGradient = gradients.chain(shape, batch);
  const fitAdditive = additiveGradient(kernels, shape, batch);
  const epochs = session.epochs ?? (spent ? plan.mostEpochs : plan.epochs);
  const steps = Math.ceil(epochs * Math.floor(session.train.rows / batch));

  const optimiserFrom = (state: Tensors): Optimiser =>
    createOptimiser(kernels, state, {
      betas: [plan.beta1, plan.beta2],
      nus: [1, 1],
      clip: Infinity,
      decay: { upBias: plan.biasDecay, up: plan.weightDecay, down: plan.weightDecay },
      rateFactors: {
        codebooks: plan.codebookRate,
        "encoder.codebooks": plan.additiveRate,
        "encoder.norms": metric === "ip" ? 0 : plan.normRate,
      },
    });
  const errorOf = (tensors: Tensors): number =>
    meanSquaredError(
      kernels,
      heldOut,
      runner.decode(runner.load(tensors).encode(heldOut, plan.trainingBeam, normPenalty)),
    );

  const fixed = ["centre", "rotation", ...(plan.impliedNorm ? ["encoder.norms"] : [])];
  const learned = Object.fromEntries(Object.entries(start.tensors).filter(([name]) => !fixed.includes(name)));
  let best: Tensors = resume ? under("best.", resume.tensors) : learned;
  let optimiser = optimiserFrom(resume ? under("now.", resume.tensors) : best);
  const count = { step: 0, checks: 0, recoveries: 0, bestError: resume ? 0 : errorOf(best), ...resume?.counters };
  const snapshot = (): Snapshot => ({
    counters: count,
    tensors: { ...prefixed("best.", best), ...prefixed("now.", optimiser.state()) },
  });
  const progress = (): number => Math.min(1, Math.max(count.step / steps, spent?.() ?? 0));

  /** Returns the batch's error, or NaN if the step could not be taken. */
  function step(done: number): number {
    const vectors = batchAt(count.step++, done);
    const { data, rows, dim } = vectors;
    const codes = runner.load(optimiser.parameters).encode(vectors, plan.trainingBeam, normPenalty);
    const sums = fitAdditive(optimiser.gradients, optimiser.parameters, vectors, codes);
    // The decoder's targets shrink towards what the tables see, so that d1 and d2 rank alike.
    kernels.scale({ out: data, a: 1 - plan.additiveShrinkage, x: data, rows, width: dim });
    kernels.axpy({ out: data, a: plan.additiveShrinkage, x: sums.data, y: data, rows, width: dim });
    const loss = chainGradient(optimiser.gradients, optimiser.parameters, {
      targets: vectors,
      codes,
      earlyWeight: plan.earlyWeight,
    });
    const rate = slowed(rateAt(plan, opqRmsError, count.step, done), plan, count.recoveries);
    return Number.isFinite(optimiser.step(rate)) ? loss : Number.NaN;
  }

  for (let done = progress(); done < 1; ) {
    const loss = step(done);
    done = progress();
    let heldOutError: number | undefined;
    if (Number.isNaN(loss)) {
      count.recoveries = countRecovery(plan, count.recoveries, "look for wild values, or use --recipe opq");
      optimiser = optimiserFrom(best);
    } else if (
      done === 1 ||
      (done * plan.checks >= count.checks + 1 && count.step >= plan.checkSteps * (count.checks + 1))
    ) {
      count.checks++;
      heldOutError = errorOf(optimiser.parameters);
      if (heldOutError < count.bestError) [best, count.bestError] = [copyOf(optimiser.parameters), heldOutError];
    }
    yield { phase: "chain", done, samples: count.step * batch, loss, heldOutError, snapshot };
  }
  return best;
}
