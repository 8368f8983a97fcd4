import { CODEWORDS } from "../../limits.ts";

/** Every choice of the fast recipe. docs/training.md gives the reasons. */
export interface Plan {
  /** Bytes in each group's chain; it divides the code's length. */
  readonly depth: number;
  /** The width of every network's hidden layers. */
  readonly hidden: number;
  readonly batch: number;
  /** Without --time and --epochs. */
  readonly epochs: number;
  /** With --time: more than this would only learn the sample by heart. */
  readonly mostEpochs: number;
  readonly rate: number;
  /** The codebooks' rate, as a multiple of the networks'. */
  readonly pace: number;
  readonly decay: number;
  /** The beam while training, and the model's default one. */
  readonly trainingBeam: number;
  readonly beam: number;
  readonly earlyWeight: number;
  /** How strongly vectors are blended with their neighbours. */
  readonly blend: number;
  /** How far the decoder's targets move towards the sums that the tables see. */
  readonly pull: number;
  /** The stray's weight, at an OPQ error as large as the gap between near and far neighbours. */
  readonly stray: number;
  /** The query network's passes over the learn set. */
  readonly tableEpochs: number;
}

/** A chain's codebooks all span its group, so a longer one needs more vectors for each codeword. */
const ROWS_A_CODEWORD = 12;
const MAX_DEPTH = 16;

export function planFor(rows: number, bytes: number): Plan {
  let depth = Math.max(1, Math.min(bytes, MAX_DEPTH, Math.floor(rows / (CODEWORDS * ROWS_A_CODEWORD))));
  while (bytes % depth !== 0) depth--;
  // Fewer vectors call for more of whatever holds overfitting back.
  const scarcity = 100_000 / rows;
  return {
    depth,
    hidden: rows >= 200_000 ? 256 : rows >= 50_000 ? 128 : 64,
    batch: Math.min(rows, 1024),
    epochs: 20,
    mostEpochs: 200,
    rate: Math.min(0.012, 0.008 * scarcity ** 0.2),
    pace: 5,
    decay: 0.05,
    trainingBeam: 4,
    beam: 16,
    earlyWeight: 0.2,
    blend: Math.min(0.35, 0.27 * scarcity ** 0.2),
    pull: 0.05,
    stray: 0.4,
    tableEpochs: 3,
  };
}
