// From vectors to a model, by any recipe.
import type { Kernels } from "../kernels/index.ts";
import type { Matrix, Metric } from "../matrix.ts";
import type { Model, Recipe } from "../model/model.ts";
import type { Pools } from "../search/triplets.ts";
import type { Snapshot } from "../types/snapshot.ts";
import { type Evaluation, evaluate } from "./evaluate.ts";
import { firstPlan, planFor } from "./fast/plan.ts";
import { type FastOptions, trainFast } from "./fast/train.ts";
import { poolsOfTrain, splitLearnSet } from "./learn-set.ts";
import { type PaperOptions, trainPaper } from "./paper/train.ts";
import { productModel, trainProduct } from "./product/train.ts";
import type { Report, Session } from "./session.ts";
import { createStages } from "./stages.ts";

export interface FitOptions {
  readonly recipe: Recipe;
  readonly bytes: number;
  readonly metric: Metric;
  readonly seed: number;
  readonly epochs?: number;
  /** The share of the allowed time that is used up, earlier runs included; absent where time is no limit. */
  readonly spent?: () => number;
  readonly resume?: Snapshot;
  /** In the learn set's own row numbers, for the paper's recipe. */
  readonly pools?: Pools;
  readonly paper?: PaperOptions;
  readonly fast?: FastOptions;
}

export interface Fitted {
  readonly model: Model;
  /** Of the recipe's own model, then of OPQ's where the recipe is neither of the product quantisers. */
  readonly evaluation: Evaluation;
  /** The fast recipe did worse than OPQ, so `model` is OPQ's. */
  readonly fellBack: boolean;
}

/** The shares of the time by which OPQ, and then the recipe, must end. The evaluation has the rest. */
const [OPQ_UNTIL, RECIPE_UNTIL] = [0.25, 0.98];
/** For the progress line, where there is no time limit. */
const OPQ_USUALLY = 0.03;
const [QUERY_ROWS, BASE_ROWS, BASE_FLOATS] = [2000, 100_000, 2 ** 24];

/** Yields reports, in the user's units, every second or sooner. */
export async function* fit(kernels: Kernels, learn: Matrix, options: FitOptions): AsyncGenerator<Report, Fitted> {
  const { recipe, seed, epochs, spent, resume, pools } = options;
  const learnSet = splitLearnSet(kernels, learn, options);
  const { blank, train, heldOut, order } = learnSet;
  const session: Session = { kernels, blank, train, heldOut, seed, epochs, spent, resume };
  const usual = (resume ? firstPlan : planFor)(train.rows, options.bytes);
  const plan = { ...usual, ...resume?.plan, ...options.fast?.plan };

  async function* models(): AsyncGenerator<Report, Model[]> {
    const stages = createStages(session);
    const alone = recipe === "pq" || recipe === "opq";
    const kind = alone ? recipe : "opq";
    const tensors = yield* stages.keep(kind, alone ? 0.9 : spent ? OPQ_UNTIL : OPQ_USUALLY, (own) =>
      trainProduct({ ...own, epochs: alone ? epochs : undefined }, kind),
    );
    const product = productModel(blank, kind, tensors);
    if (alone) return [product];
    const paper = { ...options.paper, pools: pools && poolsOfTrain(pools, learnSet) };
    const model = yield* stages.last(recipe, RECIPE_UNTIL, (own) =>
      recipe === "paper" ? trainPaper(own, paper) : trainFast(own, product, plan, options.fast),
    );
    return [model, product];
  }

  const training = models();
  let next = await training.next();
  let last: Report = { phase: recipe, done: 0, samples: 0 };
  for (; !next.done; next = await training.next()) {
    last = next.value;
    const { heldOutError, snapshot } = last;
    yield {
      ...last,
      heldOutError: heldOutError && heldOutError * blank.settings.scale ** 2,
      snapshot: snapshot && (() => ({ ...snapshot(), plan })),
    };
  }

  const baseRows = Math.min(BASE_ROWS, Math.floor(BASE_FLOATS / learn.dim));
  const rows = [
    order.subarray(0, Math.min(heldOut.rows, QUERY_ROWS)),
    order.subarray(heldOut.rows, heldOut.rows + baseRows),
  ] as const;
  const began = spent?.() ?? 0;
  const share = (): number => ((spent?.() ?? 0) - began) / Math.max(1 - began, 1 - RECIPE_UNTIL);
  const evaluating = evaluate(kernels, next.value, learn, rows, share);
  let step = evaluating.next();
  for (; !step.done; step = evaluating.next()) {
    yield { phase: "evaluating", done: RECIPE_UNTIL + (1 - RECIPE_UNTIL) * step.value, samples: last.samples };
  }
  const [own, opq] = step.value.scores;
  const fellBack = recipe === "fast" && !(own.error <= opq.error && own.recall[1] >= opq.recall[1] - 0.01);
  return { model: next.value[fellBack ? 1 : 0], evaluation: step.value, fellBack };
}
