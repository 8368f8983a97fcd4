import type { Recipe } from "../model/model.ts";
import { type ChainPlan, depthAllowed, firstChainPlan } from "./chain/plan.ts";
import { type NibblePlan, nibblePlan } from "./nibbles/plan.ts";

/** Every choice of the default recipe. A checkpoint stores it, so that new defaults never disturb a run. */
export interface Plan extends ChainPlan, NibblePlan {
  /** 1 for linked nibbles, and 0 for a chain. */
  readonly nibbles: number;
  /** The principal axes that a chain works on, or 0 for all of the vector. */
  readonly chainAxes: number;
  /** Rows this many times as far from the median as nearly all others are left out, by any recipe. 0 keeps all. */
  readonly outlierFactor: number;
  /** 1 if a shortlist that is worse than OPQ's is reason enough to write OPQ's model instead. */
  readonly judgeShortlist: number;
}

/** What a plan follows from. */
export interface Task {
  /** To train on. */
  readonly rows: number;
  readonly dim: number;
  readonly bytes: number;
  /** The time limit, if there is one. */
  readonly seconds?: number;
  readonly recipe?: Recipe;
}

/** The plan of format version 1, whose checkpoints do not store theirs. It must stay as it is. */
export const firstPlan = ({ rows, bytes }: Task): Plan => ({
  ...firstChainPlan(rows, bytes),
  ...nibblePlan(rows, bytes),
  nibbles: 0,
  chainAxes: 0,
  outlierFactor: 0,
  judgeShortlist: 0,
});

/** Vectors up to this width are narrow. */
const NARROW_DIM = 256;
/** A chain's networks grow in number with its bytes, so longer codes than these are nibbles. */
const MOST_NARROW_BYTES = 32;
const MOST_WIDE_BYTES = 20;
/** Over 16 bytes, a chain needs this many dimensions for each. */
const DIMS_A_BYTE = 3;
const LEAST_PAIRED_DEPTH = 8;
/** A chain on wide vectors has at most this many bytes times axes, and hidden units, which bounds its size. */
const WIDE_BYTE_AXES = 3072;
const WIDE_HIDDEN = 128;

/** The bytes in each chain, or 0 if no depth that divides the code suits the learn set. */
function depthFor({ rows, bytes }: Task, first: ChainPlan): number {
  const allowed = depthAllowed(rows);
  if (2 * first.depth >= Math.min(bytes, allowed, 16)) return first.depth;
  return 1.5 * allowed >= bytes ? bytes : 0;
}

/** Wider networks end up better, but only once they have had enough steps, and enough vectors not to learn by heart. */
function hiddenFor({ rows, bytes, seconds }: Task, first: ChainPlan): number {
  if (seconds === undefined) return first.hidden;
  const secondsAByte = seconds / bytes;
  if (secondsAByte >= 150 && rows >= 50_000) return 1.5 * first.hidden;
  return secondsAByte < 2 ? Math.min(first.hidden, 128) : first.hidden;
}

export function planFor(task: Task): Plan {
  const { dim, bytes, recipe } = task;
  const first = firstPlan(task);
  const depth = depthFor(task, first);
  const plan: Plan = {
    ...first,
    outlierFactor: 10,
    judgeShortlist: 1,
    normPenalty: 0,
    impliedNorm: 1,
    refitPasses: 4,
    preconditioned: 1,
    weightDecay: 0.15,
    firstBeam: 1,
    guessWeight: 8,
    // A large learn set is not learned by heart, and mixup then only blurs it.
    mixup: first.mixup * Math.min(1, 100_000 / task.rows) ** 0.4,
    hidden: hiddenFor(task, first),
    // The longer the chain, the further its codes drift from what tables can rank.
    additiveShrinkage: Math.max(0.05, 0.01 * (Math.min(depth, 16) - 1)),
    shrinkageFade: 0.3,
  };
  const narrow = dim <= NARROW_DIM;
  const short =
    bytes <= 16 ||
    (bytes <= (narrow ? MOST_NARROW_BYTES : MOST_WIDE_BYTES) && dim >= DIMS_A_BYTE * bytes && depth >= 8);
  if (recipe === "nibbles" || !short || depth === 0) return { ...plan, nibbles: 1 };
  if (narrow && depth < LEAST_PAIRED_DEPTH) return { ...plan, depth };
  // Fewer and narrower networks halve the decoding. A wider beam wins back what they lose.
  if (narrow) return { ...plan, depth, pairs: depth >> 1, beam: 24, hidden: plan.hidden === 256 ? 192 : plan.hidden };
  const chainAxes = bytes * Math.floor(Math.min(dim, 384, WIDE_BYTE_AXES / bytes) / bytes);
  return { ...plan, depth, chainAxes, hidden: Math.min(plan.hidden, WIDE_HIDDEN) };
}
