// From what a search is asked for to what it does. A recall becomes an effort, by the index's calibration.
import { MAX_K } from "../limits.ts";
import { type Model, ownRecall, tailBytes } from "../model/model.ts";
import type { Curve, Effort, Step } from "../types/calibration.ts";
import type { Probing } from "./lists.ts";

export const USUAL_RECALL = 0.95;
export const DEFAULT_CANDIDATES = 500;
/** The values of k that are calibrated. A lower one is searched as the first. */
export const CALIBRATED = [10, 100, 1000];
export const [LEAST_K] = CALIBRATED;
/** With no more rows than this, the call costs more than the scan. So every list is read, and at least this is aimed at. */
export const FEW_ROWS = 1 << 14;
const FEW_ROWS_RECALL = 0.99;
/** A slack that no list is past. */
export const EVERY_LIST = 1e30;

/** Those that training measured to hold nearly all of a query's ten nearest. */
export const usualCandidates = ({ settings }: Model): number => settings.candidates ?? DEFAULT_CANDIDATES;

/** The patience that loses about a quarter of what this recall may miss. It holds for any data, as patience is a ratio. */
export const patienceFor = (recall: number): number => Math.max(1 - recall, 1e-4) ** -0.22;

export const smallPatience = (recall: number): number => patienceFor(Math.max(recall, FEW_ROWS_RECALL));

/** The step that assures this recall, drawn between the two that were measured around it. */
export function stepFor(curve: Curve, recall: number): Step | undefined {
  const place = curve.findIndex(({ assured }) => assured >= recall);
  if (place <= 0 || curve[place].slack === EVERY_LIST) return curve[place];
  const [below, above] = [curve[place - 1], curve[place]];
  const missed = (found: number): number => Math.log(1 - found + 1e-6);
  const share = (missed(recall) - missed(below.assured)) / (missed(above.assured) - missed(below.assured));
  const reached = 1 - Math.exp(missed(below.recall) + share * (missed(above.recall) - missed(below.recall)));
  return { ...between(below, above, share), recall: reached };
}

function between<Point extends object>(from: Point, to: Point, share: number): Point {
  const point = { ...from } as Record<string, number>;
  for (const name in point) point[name] += share * ((to as Record<string, number>)[name] - point[name]);
  return point as Point;
}

/** An index, as far as planning goes. */
export interface Planned {
  readonly model: Model;
  readonly lists: number;
  /** Its rows, and those that pass the filter, if there is one. */
  readonly count: number;
  readonly passing?: number;
  /** For a k of CALIBRATED. */
  curveAt(k: number): Curve;
}

/** Undefined where no effort was measured to reach the recall. */
function measuredEffort({ curveAt, lists }: Planned, k: number, recall: number): Effort | undefined {
  const place = Math.min(Math.log10(k / LEAST_K), CALIBRATED.length - 1);
  const [below, above] = [Math.floor(place), Math.ceil(place)].map((at) => stepFor(curveAt(CALIBRATED[at]), recall));
  if (!below || !above) return undefined;
  const measured = between(below, above, place % 1);
  // Less patience may do for the trial queries, but not for all others.
  const effort = { ...measured, patience: Math.max(measured.patience, patienceFor(recall)) };
  const beyond = k / LEAST_K / 10 ** place;
  if (beyond < 1.01) return effort;
  return { ...effort, slack: Math.max(0, effort.slack), probes: Math.min(lists, effort.probes * Math.sqrt(beyond)) };
}

export function effortFor(index: Planned, wanted: number, recall: number): Effort | undefined {
  const { lists, count, passing = count } = index;
  const k = Math.max(wanted, LEAST_K);
  if (count <= FEW_ROWS) return { slack: EVERY_LIST, probes: lists, patience: smallPatience(recall) };
  const effort = measuredEffort(index, k, recall);
  if (!effort || passing >= count) return effort;
  // The k nearest that pass lie among this many nearest of all, unless the filter follows the vectors.
  const { slack, probes } = measuredEffort(index, (k * (count + 1)) / (passing + 1), recall) ?? {
    slack: 0,
    probes: lists,
  };
  return { ...effort, slack: Math.max(effort.slack, slack), probes };
}

/** What a search does. */
export interface Plan extends Probing {
  /** The most candidates in a shortlist. */
  readonly width: number;
  /** See `Effort`. Without it, every candidate is scored. */
  readonly patience?: number;
  /** Whether a query that runs out of candidates is searched again with more. */
  readonly widens?: boolean;
}

/** Exactly these probes. With `fills`, a query that is short of candidates then reads twice as many, and so on. */
export const fixedPlan = (probes: number, width: number, fills = false): Plan => ({
  probes,
  least: fills ? width : 0,
  k: width,
  width,
});

/** A shortlist has room for this share of the model's usual candidates, for each unit of patience, at ten neighbours. */
const ROOM = 1 / 3;
/** Or it has room for this many times the mean that is scored. A wider one slows the scan, and a full one is widened. */
const ROOM_OVER_MEAN = 1.4;

const widthFor = (k: number, room: number): number => Math.max(k, Math.min(MAX_K, Math.ceil(room)));

export const roomFor = (usual: number, k: number, patience: number): number =>
  widthFor(k, ROOM * usual * patience * (k / LEAST_K) ** 0.93);

export function planOf(model: Model, wanted: number, effort: Effort): Plan {
  const { slack, probes, patience, candidates } = effort;
  const k = Math.max(wanted, LEAST_K);
  const width = candidates
    ? widthFor(k, ROOM_OVER_MEAN * Math.max(k, candidates))
    : roomFor(usualCandidates(model), k, patience);
  return { probes, least: k, slack, k, width, patience, widens: true };
}

/** What a user asks of an index. */
export interface Request {
  readonly k: number;
  readonly recall?: number;
  readonly probes?: number;
  readonly candidates?: number;
  /** Whether the originals will rank the candidates. */
  readonly rescored?: boolean;
}

/** Past this, more lists find too little to be worth their time, where the codes themselves miss more. */
const MOST_MAKING_UP = 0.99;

/** The recall that the search needs, for this to be left after what codes with tails miss by themselves. */
export const goalFor = (model: Model, count: number, recall: number): number =>
  Math.max(recall, Math.min(MOST_MAKING_UP, recall / ownRecall(model, count)));

/** An index's own settings. Where it has candidates, a user has tuned it. */
export interface Defaults {
  readonly probes: number;
  readonly candidates?: number;
}

export function planSearch(index: Planned, own: Defaults, request: Request): Plan {
  const { model, lists, count, passing } = index;
  const { k, probes, candidates, rescored } = request;
  const usual = candidates ?? Math.max(k, own.candidates ?? usualCandidates(model));
  if (probes) return fixedPlan(Math.min(lists, probes), usual, passing !== undefined);
  if (own.candidates && request.recall === undefined) {
    // The fewer ids pass a filter, the further away the nearest of them lie.
    const thinning = (count + 1) / ((passing ?? count) + 1);
    return fixedPlan(Math.min(lists, Math.round(own.probes * Math.sqrt(thinning))), usual, true);
  }
  const { recall: asked = USUAL_RECALL } = request;
  const recall = rescored ? asked : goalFor(model, count, asked);
  const effort = effortFor(index, k, recall) ?? { slack: EVERY_LIST, probes: lists, patience: patienceFor(recall) };
  const plan = planOf(model, k, effort);
  if (candidates) return { probes: plan.probes, slack: plan.slack, k: plan.k, width: candidates, least: candidates };
  // Where the scan has read the whole code, more candidates than usual would find no more.
  return rescored || tailBytes(model) ? plan : { ...plan, width: usual, least: usual, widens: false };
}
