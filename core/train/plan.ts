import { type ChainPlan, chainPlan } from "./chain/plan.ts";
import { type NibblePlan, nibblePlan } from "./nibbles/plan.ts";
import type { Task } from "./session.ts";

/** The default recipe's choices for one run. A checkpoint stores it, so that new defaults never disturb a run. */
export interface Plan extends ChainPlan, NibblePlan {
  /** 1 for linked nibbles, and 0 for a chain. */
  readonly nibbles: number;
  /** The last bytes of a code of nibbles, which the scan does not read. */
  readonly tailBytes: number;
  /** The principal axes that a chain works on, or 0 for all of the vector. */
  readonly chainAxes: number;
  /** Rows this many times as far from the median as nearly all others are left out, by any recipe. 0 keeps all. */
  readonly outlierFactor: number;
}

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

/** A head that keeps the ten nearest among a few dozen candidates: 32 bytes for 128 dimensions, 48 for 384, 80 for 1,536. */
const usualHead = (dim: number): number => 8 * Math.ceil(0.8 * Math.cbrt(Math.max(dim, 128)));

/** A shorter tail than the head would cost more recall than it saves time. */
export const usualScanBytes = (dim: number, bytes: number): number =>
  bytes < 2 * usualHead(dim) ? bytes : usualHead(dim);

export function planFor(task: Task): Plan {
  const { rows, dim, bytes, recipe, scanBytes = usualScanBytes(dim, bytes) } = task;
  const tailBytes = recipe === "nibbles" || (recipe ?? "fast") === "fast" ? bytes - scanBytes : 0;
  const own = { nibbles: 0, tailBytes, chainAxes: 0, outlierFactor: 10 };
  const plan: Plan = { ...chainPlan(task), ...nibblePlan(rows, bytes), ...own };
  const { depth } = plan;
  const narrow = dim <= NARROW_DIM;
  const short =
    bytes <= 16 ||
    (bytes <= (narrow ? MOST_NARROW_BYTES : MOST_WIDE_BYTES) && dim >= DIMS_A_BYTE * bytes && depth >= 8);
  if (recipe === "nibbles" || tailBytes || !short || depth === 0) return { ...plan, nibbles: 1 };
  if (narrow && depth < LEAST_PAIRED_DEPTH) return plan;
  // Fewer and narrower networks halve the decoding. A wider beam wins back what they lose.
  if (narrow) return { ...plan, pairs: depth >> 1, beam: 24, hidden: plan.hidden === 256 ? 192 : plan.hidden };
  const chainAxes = bytes * Math.floor(Math.min(dim, 384, WIDE_BYTE_AXES / bytes) / bytes);
  return { ...plan, chainAxes, hidden: Math.min(plan.hidden, WIDE_HIDDEN) };
}
