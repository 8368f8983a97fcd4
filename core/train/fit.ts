// From vectors to a model, by any recipe.

import type { Kernels } from "../kernels/index.ts";
import { type Matrix, type Metric, sliceRows } from "../matrix.ts";
import type { Model, Recipe } from "../model/model.ts";
import type { Pools } from "../search/triplets.ts";
import { relabel } from "../steps.ts";
import type { Learners } from "./chain/learners.ts";
import { trainNarrowed } from "./chain/narrowed.ts";
import { withErrorShare } from "./chain/share.ts";
import { trainChain } from "./chain/train.ts";
import { candidatesFor, type Evaluation, evaluate } from "./evaluate.ts";
import { weakness } from "./fallback.ts";
import { heldOutRows, poolsOfTrain, splitLearnSet } from "./learn-set.ts";
import { trainHeadAndTail } from "./nibbles/tail.ts";
import { trainNibbles } from "./nibbles/train.ts";
import { type PaperOptions, trainPaper } from "./paper/train.ts";
import { createPhases } from "./phases.ts";
import { type Plan, planFor } from "./plan.ts";
import { productModel, trainProduct } from "./product/train.ts";
import type { Report, Session, Training } from "./session.ts";

export interface FitOptions extends Pick<Session, "seed" | "epochs" | "spent" | "resume"> {
  /** How to train. */
  readonly recipe: Recipe;
  /** In a code. */
  readonly bytes: number;
  /** Of those, the head. */
  readonly scanBytes?: number;
  /** What makes vectors near. */
  readonly metric: Metric;
  /** The allowed time. */
  readonly seconds?: number;
  /** In the learn set's own row numbers, for the paper's recipe. */
  readonly pools?: Pools;
  /** For the paper's recipe. */
  readonly paper?: PaperOptions;
  /** From a run that differed only in its bytes. Its head may be kept. */
  readonly earlier?: Model;
  /** Leaves OPQ out, for a run whose recall is all that is wanted. */
  readonly isPilot?: boolean;
  /** The plan's overrides are for experiments. */
  readonly fast?: { readonly plan?: Partial<Plan>; readonly learners?: Learners };
}

export interface Fitted {
  /** The one to write. */
  readonly model: Model;
  /** Of the recipe's own model, then of OPQ's where the recipe is neither of the product quantisers. */
  readonly evaluation: Evaluation;
  /** The measure by which the default recipe did worse than OPQ, if it did; `model` is then OPQ's. */
  readonly fellBack?: string;
  /** The rows that were left out for lying far from the rest. */
  readonly outliers: readonly number[];
}

/** The share of the time by which OPQ must end, where it is a chain's start and where it is only a yardstick. */
const OPQ_AS_START = 0.25;
const OPQ_AS_YARDSTICK = 0.15;
/** For the progress line, where there is no time limit. */
const OPQ_USUALLY = 0.03;
/** The share of the time by which a chain must end, so that its `errorShare` can be chosen. */
const BEFORE_SHARE = 0.98;
/** With a byte for every few dimensions, OPQ has all but settled after this much. */
const FINE_ROWS = 1 << 14;
const FINE_ROUNDS = 8;
const QUERY_ROWS = 2000;
const BASE_ROWS = 100_000;

/** The closing evaluation gets about this many seconds, but between these shares of the time. */
const EVALUATION_SECONDS = 15;
const LEAST_EVALUATION = 0.02;
const MOST_EVALUATION = 0.3;

/** Yields reports, in the user's units, every second or sooner. */
export async function* fit(kernels: Kernels, learn: Matrix, options: FitOptions): AsyncGenerator<Report, Fitted> {
  const { recipe, bytes, scanBytes, seed, epochs, spent, seconds, resume, pools } = options;
  const task = { rows: learn.rows - heldOutRows(learn.rows), dim: learn.dim, bytes, scanBytes, seconds, recipe };
  const plan = { ...planFor(task), ...resume?.plan, ...options.fast?.plan };
  const learnSet = splitLearnSet(kernels, learn, options, plan.outlierFactor);
  const { blank, train, heldOut, order, outliers } = learnSet;
  const session: Session = { kernels, blank, train, heldOut, seed, epochs, spent, resume };
  const until = 1 - Math.min(MOST_EVALUATION, Math.max(LEAST_EVALUATION, EVALUATION_SECONDS / (seconds ?? Infinity)));

  function trainRecipe(own: Session, opq: Model): Training {
    if (recipe === "paper") return trainPaper(own, { ...options.paper, pools: pools && poolsOfTrain(pools, learnSet) });
    if (plan.tailBytes) return trainHeadAndTail(own, plan, options.earlier);
    if (plan.nibbles) return trainNibbles(own, plan);
    const learners = options.fast?.learners;
    return plan.chainAxes ? trainNarrowed(own, plan, learners) : trainChain(own, opq, plan, learners);
  }

  async function* models(): AsyncGenerator<Report, Model[]> {
    if (options.isPilot) return [yield* trainRecipe(session, blank)];
    const phases = createPhases(session);
    const alone = recipe === "pq" || recipe === "opq";
    const kind = alone ? recipe : "opq";
    const share = alone
      ? 0.92
      : !spent
        ? OPQ_USUALLY
        : plan.nibbles || plan.chainAxes
          ? OPQ_AS_YARDSTICK
          : OPQ_AS_START;
    const yardstick = plan.tailBytes
      ? { train: sliceRows(train, 0, FINE_ROWS), epochs: FINE_ROUNDS }
      : { epochs: undefined };
    const tensors = yield* phases.keep(kind, share * until, (own) =>
      trainProduct({ ...own, ...(!alone && yardstick) }, kind),
    );
    const product = productModel(blank, kind, tensors);
    if (alone) return [product];
    const guesses = recipe === "fast" && !plan.nibbles && plan.guessWeight > 0 && options.metric !== "ip";
    const model = yield* phases.last(recipe, guesses ? BEFORE_SHARE * until : until, (own) =>
      trainRecipe(own, product),
    );
    return [guesses ? yield* phases.last("share", until, (own) => withErrorShare(own, model)) : model, product];
  }

  let samples = 0;
  const trained = yield* relabel(models(), (report) => {
    const { heldOutError, snapshot } = report;
    samples = report.samples;
    return {
      ...report,
      heldOutError: heldOutError && heldOutError * blank.settings.scale ** 2,
      snapshot: snapshot && (async () => ({ ...(await snapshot()), plan })),
    };
  });

  const rows = [
    order.subarray(0, Math.min(heldOut.rows, QUERY_ROWS)),
    order.subarray(heldOut.rows, heldOut.rows + BASE_ROWS),
  ] as const;
  const began = spent?.() ?? 0;
  const share = (): number => ((spent?.() ?? 0) - began) / Math.max(1 - began, LEAST_EVALUATION);
  const { evaluation, ranks } = yield* relabel(evaluate(kernels, trained, learn, rows, share), (done) => ({
    phase: "evaluating",
    done: until + (1 - until) * done,
    samples,
  }));
  const fellBack = recipe === "fast" ? weakness(evaluation, ranks) : undefined;
  const { settings, tensors } = trained[fellBack ? 1 : 0];
  const measured = settings.architecture === "nibbles" && { candidates: candidatesFor(ranks[0], evaluation.base) };
  const ceiling = settings.scanBytes && {
    recall: Number(evaluation.scores[0].tenRecall.toFixed(4)),
    recallAmong: evaluation.base,
  };
  return { model: { settings: { ...settings, ...measured, ...ceiling }, tensors }, evaluation, fellBack, outliers };
}
