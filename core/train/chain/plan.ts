import { CODEWORDS } from "../../limits.ts";
import type { Recovery } from "../recovery.ts";
import type { Task } from "../session.ts";

/** The default recipe's choices for a chain. docs/training.md gives the reasons. */
export interface ChainPlan extends Recovery {
  /** Bytes in each group's chain; it divides the code's length. */
  readonly depth: number;
  /** The width of every network's hidden layers. */
  readonly hidden: number;
  /** The pairs of steps, at the end of each group's chain, that have one network between them. */
  readonly pairs: number;
  /** The beam while training. */
  readonly trainingBeam: number;
  /** The model's default beam. */
  readonly beam: number;
  /** The training beam starts this narrow, and widens over the run. */
  readonly firstBeam: number;

  /** The vectors in a step. */
  readonly batch: number;
  /** Where the user limits neither the time nor the epochs. */
  readonly epochs: number;
  /** With a time limit: more than this would only learn the sample by heart. */
  readonly mostEpochs: number;
  /** Of the recipe's time; the query network has the rest. */
  readonly chainShare: number;
  /** Adam's decay of its means. */
  readonly beta1: number;
  /** Adam's decay of its squares. */
  readonly beta2: number;
  /** 1 if the networks' weights take their steps in an eigenbasis: see ../eigenbasis.ts. */
  readonly preconditioned: number;
  /** The networks' peak learning rate. */
  readonly rate: number;
  /** The codebooks' rate, as a multiple of it. */
  readonly codebookRate: number;
  /** The additive codebooks' rate, likewise. */
  readonly additiveRate: number;
  /** The rate is lower in proportion where OPQ's root mean square error a dimension is under this. */
  readonly fullRateError: number;
  /** The rate rises over this share of the run. */
  readonly warmUp: number;
  /** It rises over at least this many steps. */
  readonly warmUpSteps: number;
  /** After this many steps it also falls with the square root of their number. */
  readonly fullRateSteps: number;
  /** Of the networks' weights. */
  readonly weightDecay: number;
  /** A unit whose bias outlasts its weights never fires again, so the hidden biases decay faster. */
  readonly biasDecay: number;
  /** The held-out error is measured this often in a run. */
  readonly checks: number;
  /** It is measured on this many vectors. */
  readonly checkRows: number;
  /** Measurements are at least this many steps apart. */
  readonly checkSteps: number;

  /** The weight of the error after each byte, beside that of the final one. */
  readonly earlyWeight: number;
  /** The weight of the last network's guess at the error that remains. With 0 the model has no `errorShare`. */
  readonly guessWeight: number;
  /** How strongly each vector is mixed with its neighbours. */
  readonly mixup: number;
  /** How far the decoder's targets move towards the additive reconstructions, which the tables see. */
  readonly additiveShrinkage: number;
  /** It fades to nothing over this last share of the run. */
  readonly shrinkageFade: number;
  /** The most passes of least squares over the additive codebooks, once the chain is trained. */
  readonly refitPasses: number;

  /** The query network's passes over the learn set. */
  readonly tableEpochs: number;
  /** Its queries in a step. */
  readonly tableBatch: number;
  /** Its peak learning rate. */
  readonly tableRate: number;
  /** The share of its run in which that rises. */
  readonly tableWarmUp: number;
  /** Its weight decay. */
  readonly tableDecay: number;
  /** Its neighbours are sought within blocks of this many rows: the 16th in one stands for the 350th in a million. */
  readonly tableBlockRows: number;
  /** The true neighbours that each query should rank first. */
  readonly positives: number;
  /** The other codes that they are ranked against. */
  readonly hardNegatives: number;
  /** The inverse temperature of its softmax, in units of 1 / the gap between near and far neighbours. */
  readonly inverseTemperature: number;
}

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
    trainingBeam: 4,
    beam: 16,
    firstBeam: 1,
    batch: Math.min(rows, 1024),
    epochs: 20,
    mostEpochs: 200,
    chainShare: 0.91,
    beta1: 0.9,
    beta2: 0.99,
    rate: Math.min(0.012, 0.008 * scarcity ** 0.2),
    preconditioned: 1,
    codebookRate: 5,
    additiveRate: 2,
    fullRateError: 0.2,
    warmUp: 0.02,
    warmUpSteps: 30,
    fullRateSteps: 2500,
    weightDecay: 0.15,
    biasDecay: 0.5,
    checks: 20,
    checkRows: 4096,
    checkSteps: 40,
    mostRecoveries: 4,
    slowdown: 4,
    earlyWeight: 0.2,
    guessWeight: 8,
    // A large learn set is not learned by heart, and mixup then only blurs it.
    mixup: Math.min(0.35, 0.27 * scarcity ** 0.2) * Math.min(1, scarcity) ** 0.4,
    // The longer the chain, the further its codes drift from what tables can rank.
    additiveShrinkage: Math.max(0.05, 0.01 * (Math.min(depth, USUAL_DEPTH) - 1)),
    shrinkageFade: 0.3,
    refitPasses: 4,
    tableEpochs: 3,
    tableBatch: 512,
    tableRate: 1.5e-3,
    tableWarmUp: 0.05,
    tableDecay: 0.1,
    tableBlockRows: 48_000,
    positives: 3,
    hardNegatives: 16,
    inverseTemperature: 2.5,
  };
}
