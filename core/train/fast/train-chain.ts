// Alternates, batch by batch, between encoding with the beam and a gradient step on the codes that it found.
import { DataError } from "../../errors.ts";
import { sliceRows } from "../../matrix.ts";
import { createChainRunner } from "../../model/chain.ts";
import { layoutOf, shapeOf } from "../../model/chain-model.ts";
import { cut } from "../../model/layout.ts";
import type { Model, Tensors } from "../../model/model.ts";
import { createOptimiser, type Optimiser } from "../optimiser.ts";
import { oneCycle } from "../schedule.ts";
import { copyOf, meanSquaredError, prefixed, type Report, type Session, type Snapshot, under } from "../session.ts";
import { additiveGradient } from "./additive.ts";
import { createBatches } from "./batches.ts";
import type { Gradients } from "./gradients.ts";
import type { Plan } from "./plan.ts";

const CHECKS = 20;
const CHECK_ROWS = 4096;
/** The rate rises over at least the first of these many steps, and falls further from the second on. */
const [RISE_STEPS, FULL_RATE_STEPS] = [30, 2500];
const MOST_SETBACKS = 4;

/** Returns the tensors that did best on the held-out vectors. `grain` is OPQ's root mean square error a dimension. */
export async function* trainChain(
  session: Session,
  start: Model,
  plan: Plan,
  grain: number,
  gradients: Gradients,
): AsyncGenerator<Report, Tensors> {
  const { kernels, resume, spent } = session;
  const [shape, layout] = [shapeOf(start), layoutOf(start)];
  const { strayWeight, metric } = start.settings;
  const { batch } = plan;
  const batchAt = createBatches(kernels, cut(kernels, layout, session.train), plan, session.seed);
  const heldOut = cut(kernels, layout, sliceRows(session.heldOut, 0, CHECK_ROWS));
  const runner = createChainRunner(kernels, shape);
  const [chainGradient, fitSums] = [gradients.chain(shape, batch), additiveGradient(kernels, shape, batch)];
  const epochs = session.epochs ?? (spent ? plan.mostEpochs : plan.epochs);
  const steps = Math.ceil(epochs * Math.floor(session.train.rows / batch));

  const optimiserFrom = (state: Tensors): Optimiser =>
    createOptimiser(kernels, state, {
      betas: [0.9, 0.99],
      nus: [1, 1],
      clip: Infinity,
      // A unit whose bias outlasts its weights never fires again, and in a long run most would end so.
      decay: { upBias: 10 * plan.decay, up: plan.decay, down: plan.decay },
      pace: { codebooks: plan.pace, "encoder.codebooks": 2, "encoder.norms": metric === "ip" ? 0 : 10 },
    });
  const errorOf = (tensors: Tensors): number =>
    meanSquaredError(
      kernels,
      heldOut,
      runner.decode(runner.load(tensors).encode(heldOut, plan.trainingBeam, strayWeight)),
    );

  const { centre: _, rotation: __, ...learned } = start.tensors;
  let best: Tensors = resume ? under("best.", resume.tensors) : learned;
  let optimiser = optimiserFrom(resume ? under("now.", resume.tensors) : best);
  const count = { step: 0, checks: 0, setbacks: 0, bestError: resume ? 0 : errorOf(best), ...resume?.counters };
  const snapshot = (): Snapshot => ({
    counters: count,
    tensors: { ...prefixed("best.", best), ...prefixed("now.", optimiser.state()) },
  });
  const progress = (): number => Math.min(1, Math.max(count.step / steps, spent?.() ?? 0));

  /** Returns the batch's error, or NaN if the step could not be taken. */
  function step(done: number): number {
    const vectors = batchAt(count.step++, done);
    const { data, rows, dim } = vectors;
    const codes = runner.load(optimiser.parameters).encode(vectors, plan.trainingBeam, strayWeight);
    const sums = fitSums(optimiser.gradients, optimiser.parameters, vectors, codes);
    kernels.combine(data, dim, 1 - plan.pull, data, dim, plan.pull, sums.data, dim, rows, dim);
    const loss = chainGradient(optimiser.gradients, optimiser.parameters, {
      targets: vectors,
      codes,
      earlyWeight: plan.earlyWeight,
    });
    // Fine cells call for fine steps, and so do long runs.
    const fineness =
      Math.min(1, grain / 0.2) * Math.min(1, count.step / RISE_STEPS, Math.sqrt(FULL_RATE_STEPS / count.step));
    const rate = (plan.rate * fineness * oneCycle(done, 0.02)) / 4 ** count.setbacks;
    return Number.isFinite(optimiser.step(rate)) ? loss : Number.NaN;
  }

  for (let done = progress(); done < 1; ) {
    const loss = step(done);
    done = progress();
    let heldOutError: number | undefined;
    if (Number.isNaN(loss)) {
      if (++count.setbacks > MOST_SETBACKS) {
        throw new DataError(
          "training diverged, even at a lower rate; look for wild values in the data, or use --recipe opq",
        );
      }
      optimiser = optimiserFrom(best);
    } else if (done === 1 || (done * CHECKS >= count.checks + 1 && count.step >= 40 * (count.checks + 1))) {
      count.checks++;
      heldOutError = errorOf(optimiser.parameters);
      if (heldOutError < count.bestError) [best, count.bestError] = [copyOf(optimiser.parameters), heldOutError];
    }
    yield { phase: "chain", done, samples: count.step * batch, loss, heldOutError, snapshot };
  }
  return best;
}
