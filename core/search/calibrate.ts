// Measures the effort that each recall takes, by searching for trial queries whose neighbours are known.

import { type Matrix, type Neighbours, sliceRows } from "../matrix.ts";
import { headBytes, tailBytes } from "../model/model.ts";
import { applyFilter, unmasked } from "../segments/masked.ts";
import { finish } from "../steps.ts";
import type { Calibration, Curve, Effort, Step } from "../types/calibration.ts";
import type { Originals } from "../types/originals.ts";
import type { Ids } from "../types/results.ts";
import { liveIn } from "./lists.ts";
import {
  CALIBRATED,
  EVERY_LIST,
  FEW_ROWS,
  fixedPlan,
  LEAST_K,
  patienceFor,
  planOf,
  smallPatience,
  usualCandidates,
} from "./plan.ts";
import { kRecall, type MeanRecall } from "./recall.ts";
import { type Searchable, search } from "./search.ts";
import { blends, type Drawn, drawReconstructions, nearestCodes, withCopies } from "./trials.ts";

/** What an index is calibrated against, where it has its originals. */
export interface Truth {
  readonly originals: Originals;
  /** Rows that the model was not trained on. */
  readonly rows: Drawn;
  /** The user's own queries, which then stand in for the blends. */
  readonly queries?: Matrix;
  /** The exact neighbours among the rows that are not hidden. */
  nearest(queries: Matrix, k: number, hidden: BigInt64Array): Ids;
}

/** The ordinary queries for each calibrated k. The hard ones are half as many. */
const QUERIES: Readonly<Record<number, number>> = { 10: 600, 100: 120, 1000: 24 };
export const TRIAL_ROWS = QUERIES[LEAST_K];
/** Ordinary queries must clear a goal by this many standard errors. Hard ones may miss this many times what it allows. */
const MARGIN = 2.5;
const HARD_MISSES = 1.2;
/** Without this many nearest, rows are as hard as short questions or crops of new pictures. At ten, that is most of the margin. */
const HIDDEN_NEIGHBOURS = 4;
const STRANGERS_MARGIN = 1;
/** A curve ends once it has come this far. */
const TOP_RECALL = 0.995;
const TOP_ASSURED = 0.99;
const MOST_PATIENCE = 8;
const PROBE_RATIO = 1.5;
/** Without originals or tails only the lists are measured, and they may have this share of the misses. */
const LISTS_SHARE = 0.75;
/** A rough search for the true neighbours reads about this many codes, if there are more. */
const MOST_CODES = 1 << 22;
/** Where codes have tails, that search scores this many times the codes that hold most of them. */
const DEEP_ENOUGH = 8;

/** Work is counted in bytes of codes scanned. A list's centroid and an original row cost this many for each dimension. */
const WORK_A_LIST = 4;
const WORK_A_ROW = 32;

export const exactWork = (rows: number, dim: number): number => rows * WORK_A_ROW * dim;

export function workOf({ searcher, prober, parts }: Searchable, probes: number, candidates: number): number {
  const { dim } = searcher.codec.model.settings;
  const bytes = headBytes(searcher.codec.model);
  const rows = parts.reduce((sum, { segment }) => sum + segment.count, 0);
  return probes * ((rows / prober.lists) * bytes + WORK_A_LIST * dim) + exactWork(candidates, dim);
}

/** How a calibration goes about it. */
interface Method {
  readonly truth?: Truth;
  /** The trial rows, and those near them. The index must hide them. */
  readonly hidden: BigInt64Array;
  /** Whether every list is read in any case. */
  readonly isSmall: boolean;
  /** Whether candidates are ranked, by the originals or by tails. Otherwise only the lists are measured. */
  readonly isRanked: boolean;
  /** Those that are hidden with each row. */
  readonly neighbours: number;
}

type Breadth = Omit<Effort, "patience">;

/** The slacks that give these queries ever more lists. */
function breadthsOf(index: Searchable, queries: Matrix, k: number, isSmall: boolean): Breadth[] {
  const { searcher, prober } = index;
  const everyList = { slack: EVERY_LIST, probes: prober.lists };
  if (isSmall) return [everyList];
  const some = sliceRows(queries, 0, 63);
  const slacks = prober.slacks(
    searcher.prepare(some),
    nearestCodes(index, some, Math.ceil(Math.sqrt(prober.lists)), k),
    k,
  );
  const middle = (probes: number): number => Float32Array.from(slacks, (own) => own[probes - 1]).sort()[some.rows >> 1];
  const counts: number[] = [];
  for (let probes = 2; probes < prober.lists; probes = Math.ceil(PROBE_RATIO * probes)) counts.push(probes);
  return [...counts.map((probes) => ({ slack: Number(middle(probes).toPrecision(4)), probes })), everyList];
}

/** Gives the recall that an effort has on some queries, and the mean candidates that they score. */
type Trial = (effort: Effort) => MeanRecall & { readonly candidates: number };

const idsOf = ({ ids, queries, k }: Neighbours): Ids => ({ data: ids, rows: queries, dim: k });

function trialOf(index: Searchable, queries: Matrix, k: number, { truth, hidden, isRanked }: Method): Trial {
  const { searcher, prober, parts } = index;
  const { model } = searcher.codec;
  const probes = Math.ceil(Math.max(8 * Math.sqrt(prober.lists), (prober.lists * MOST_CODES) / liveIn(parts)));
  // The true neighbours are somewhere among the nearest codes, and the further down the rougher those are.
  const depth = k + Math.ceil((usualCandidates(model) / 2 - LEAST_K) * Math.sqrt(k / LEAST_K));
  if (isRanked) {
    const nearest =
      truth?.nearest(queries, k, hidden) ??
      idsOf(search(index, queries, fixedPlan(probes, DEEP_ENOUGH * depth, true), { k }));
    return (effort) => {
      const found = search(index, queries, planOf(model, k, effort), { k, originals: truth?.originals });
      return { ...kRecall(found, nearest, k), candidates: found.scored / queries.rows };
    };
  }
  const nearest = idsOf(nearestCodes(index, queries, probes, depth));
  return (effort) => {
    const found = prober.scan(parts, searcher.prepare(queries), planOf(model, k, effort), nearest.dim);
    const { recall, error } = kRecall(found, nearest, depth);
    return { recall: 1 - (1 - recall) / LISTS_SHARE, error: error / LISTS_SHARE, candidates: 0 };
  };
}

const rounded = (value: number): number => Number(value.toFixed(4));

function curveAt(index: Searchable, rows: Matrix, k: number, method: Method): Curve {
  const { truth, isSmall, isRanked, neighbours } = method;
  const margin = neighbours && k === LEAST_K ? STRANGERS_MARGIN : MARGIN;
  const ordinary = sliceRows(rows, 0, QUERIES[k]);
  const hard = sliceRows(
    truth?.queries ?? blends(index.searcher.codec, rows),
    0,
    QUERIES[k] / (truth?.queries ? 1 : 2),
  );
  const [easyTrial, hardTrial] = [ordinary, hard].map((queries) => trialOf(index, queries, k, method));

  function attempt(effort: Effort): Step {
    const [easy, other] = [easyTrial(effort), hardTrial(effort)];
    const ofHard = truth?.queries ? other.recall - MARGIN * other.error : 1 - (1 - other.recall) / HARD_MISSES;
    const assured = rounded(Math.min(easy.recall - margin * easy.error, ofHard));
    const { recall, candidates } = truth?.queries ? other : easy;
    return { ...effort, recall: rounded(recall), assured, candidates: Math.round(candidates) };
  }

  const breadths = breadthsOf(index, ordinary, k, isSmall);
  const steps: Step[] = [];
  let patience = isSmall ? smallPatience(0) : patienceFor(0.5);
  for (let rung = 0; rung < breadths.length || (isRanked && patience <= MOST_PATIENCE); rung++) {
    const step = attempt({ ...breadths[Math.min(rung, breadths.length - 1)], patience: rounded(patience) });
    const best = steps.at(-1)?.assured ?? 0;
    if (step.assured > best) steps.push(step);
    if (step.recall >= TOP_RECALL && step.assured >= TOP_ASSURED) break;
    // The next rung misses about two thirds as much. Where more lists find no more, more candidates must.
    patience = Math.max(
      patienceFor(1 - (2 / 3) * (1 - step.assured)),
      patience * (step.assured > best + 0.001 ? 1 : 1.3),
    );
  }
  return steps.filter((_, at) => (steps[at + 1]?.assured ?? 1) > 0.5);
}

/** Yields the share that is done. Without `truth`, the codes stand in for the vectors. */
export function* calibrate(index: Searchable, truth?: Truth, ks = CALIBRATED): Generator<number, Calibration> {
  const count = liveIn(index.parts);
  const isSmall = count <= FEW_ROWS;
  const isRanked = !!truth || tailBytes(index.searcher.codec.model) > 0;
  // A trial of the lists alone looks far past ten neighbours as it is.
  const neighbours = isRanked && !isSmall && !truth?.queries ? HIDDEN_NEIGHBOURS : 0;
  const { queries, hidden } = withCopies(index, truth?.rows ?? drawReconstructions(index, TRIAL_ROWS), neighbours);
  const method = { truth, hidden, isSmall, isRanked, neighbours };
  const { lift } = applyFilter(index.searcher.codec.kernels, index.parts, { except: hidden });
  const curves: Record<number, Curve> = {};
  try {
    for (const [done, k] of ks.entries()) {
      yield done / ks.length;
      curves[k] = liveIn(index.parts) >= k ? curveAt(index, queries, k, method) : [];
    }
  } finally {
    lift();
  }
  const own = `${queries.rows} ${truth ? "rows that it was not trained on" : "reconstructions of its codes"}`;
  const without = neighbours ? `, each without its ${neighbours} nearest` : "";
  const others = truth?.queries ? `${Math.min(TRIAL_ROWS, truth.queries.rows)} of your queries` : "blends of those";
  return { count, measuredOn: `${own}${without}, and ${others}`, curves };
}

/** Lists and distances shift as rows come and go. */
const MOST_CHANGE = 1.5;

/** Whether it was measured at about this many rows. */
export const holdsFor = (calibration: Pick<Calibration, "count"> | undefined, count: number): boolean =>
  !!calibration && Math.max(count / calibration.count, calibration.count / count) < MOST_CHANGE;

/** Gives the stored curves while they hold, and otherwise measures each from the codes when it is first needed. */
export function createCurves(stored?: Calibration): (index: Searchable, k: number) => Curve {
  let known = stored;
  return (index, k) => {
    const parts = index.parts.map(({ segment }) => unmasked(segment));
    if (!holdsFor(known, liveIn(parts))) known = undefined;
    if (known?.curves[k]) return known.curves[k];
    const measured = finish(calibrate({ ...index, parts }, undefined, [k]));
    known = { ...measured, ...known, curves: { ...known?.curves, ...measured.curves } };
    return known.curves[k];
  };
}
