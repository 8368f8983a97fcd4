import { MAX_CELLS } from "../../limits.ts";
import { trailerBytes } from "../../model/nibbles.ts";

/** The choices for linked nibbles that vary between runs. docs/training.md gives the reasons. */
export interface NibblePlan {
  /** The coarse centroids. */
  readonly cells: number;
  /**
   * The last axes are dropped until the rate-distortion bound has risen by this share. An axis with few bits adds more
   * noise to a distance than it is worth, so recall gains although the error grows.
   */
  readonly uncodedError: number;
  /** The beam while training, and the model's default. */
  readonly nibbleBeam: number;
  /** The vectors in a batch. */
  readonly nibbleBatch: number;
  /** Batches in a run, unless the user gives the epochs. */
  readonly nibbleSteps: number;
}

/** With fewer learn vectors than this for each, centroids fit those vectors and no others. */
const ROWS_A_CELL = 32;

export const nibblePlan = (rows: number, bytes: number): NibblePlan => ({
  cells: trailerBytes(bytes) ? Math.min(MAX_CELLS, 2 ** Math.floor(Math.log2(rows / ROWS_A_CELL))) : 1,
  uncodedError: 0.025,
  nibbleBeam: 24,
  nibbleBatch: Math.min(2048, 2 * rows),
  nibbleSteps: 100,
});
