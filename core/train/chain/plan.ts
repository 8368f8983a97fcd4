import { CODEWORDS } from "../../limits.ts";
import type { Task } from "../session.ts";

/** The choices for a chain that vary between runs. docs/training.md gives the reasons. */
export interface ChainPlan {
  /** Bytes in each group's chain; it divides the code's length. */
  readonly depth: number;
  /** The width of every network's hidden layers. */
  readonly hidden: number;
  /** The pairs of steps, at the end of each group's chain, that have one network between them. */
  readonly pairs: number;
  /** The model's default beam. */
  readonly beam: number;
  /** The training beam starts this narrow, and widens over the run. */
  readonly firstBeam: number;

  /** The vectors in a step. */
  readonly batch: number;
  /** 1 if the networks' weights take their steps in an eigenbasis: see ../eigenbasis.ts. */
  readonly preconditioned: number;
  /** The networks' peak learning rate. */
  readonly rate: number;
  /** The rate rises over at least this many steps. */
  readonly warmUpSteps: number;
  /** Of the networks' weights. */
  readonly weightDecay: number;
  /** The held-out error is measured this often in a run. */
  readonly checks: number;

  /** The weight of the last network's guess at the error that remains. With 0 the model has no `errorShare`. */
  readonly guessWeight: number;
  /** How strongly each vector is mixed with its neighbours. */
  readonly mixup: number;
  /** How far the decoder's targets move towards the additive reconstructions, which the tables see. */
  readonly additiveShrinkage: number;
  /** The most passes of least squares over the additive codebooks, once the chain is trained. */
  readonly refitPasses: number;

  /** The query network's passes over the learn set. */
  readonly tableEpochs: number;
  /** Its queries in a step. */
  readonly tableBatch: number;
}

/** The beam while training. */
export const TRAINING_BEAM = 4;
/** Plain Adam, for the decoder and the query network. */
export const ADAM = { betas: [0.9, 0.99], nus: [1, 1], clip: Infinity } as const;

/** A chain's codebooks all span its group, so a longer one needs more vectors for each codeword. */
const ROWS_A_CODEWORD = 12;
const USUAL_DEPTH = 16;

/** The bytes in each chain, or 0 if no depth that divides the code suits the learn set. */
function depthFor({ rows, bytes }: Task): number {
  const allowed = Math.floor(rows / (CODEWORDS * ROWS_A_CODEWORD));
  const wanted = Math.min(bytes, allowed, USUAL_DEPTH);
  let depth = Math.max(1, wanted);
  while (bytes % depth !== 0) depth--;
  if (2 * depth >= wanted) return depth;
  return 1.5 * allowed >= bytes ? bytes : 0;
}

/** Wider networks end up better, but only once they have had enough steps, and enough vectors not to learn by heart. */
function hiddenFor({ rows, bytes, seconds }: Task): number {
  const usual = rows >= 200_000 ? 256 : rows >= 50_000 ? 128 : 64;
  if (seconds === undefined) return usual;
  const secondsAByte = seconds / bytes;
  if (secondsAByte >= 150 && rows >= 50_000) return 1.5 * usual;
  return secondsAByte < 2 ? Math.min(usual, 128) : usual;
}

export function chainPlan(task: Task): ChainPlan {
  const { rows } = task;
  const depth = depthFor(task);
  // Fewer vectors call for more of whatever holds overfitting back.
  const scarcity = 100_000 / rows;
  return {
    depth,
    hidden: hiddenFor(task),
    pairs: 0,
    beam: 16,
    firstBeam: 1,
    batch: Math.min(rows, 1024),
    rate: Math.min(0.012, 0.008 * scarcity ** 0.2),
    preconditioned: 1,
    warmUpSteps: 30,
    weightDecay: 0.15,
    checks: 20,
    guessWeight: 8,
    // A large learn set is not learned by heart, and mixup then only blurs it.
    mixup: Math.min(0.35, 0.27 * scarcity ** 0.2) * Math.min(1, scarcity) ** 0.4,
    // The longer the chain, the further its codes drift from what tables can rank.
    additiveShrinkage: Math.max(0.05, 0.01 * (Math.min(depth, USUAL_DEPTH) - 1)),
    refitPasses: 4,
    tableEpochs: 3,
    tableBatch: 512,
  };
}
