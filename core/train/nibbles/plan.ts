import { MAX_CELLS } from "../../limits.ts";
import { trailerBytes } from "../../model/nibbles.ts";

/** The choices for linked nibbles. docs/training.md gives the reasons. */
export interface NibblePlan {
  /** The coarse centroids. */
  readonly cells: number;
  /** Their rounds of k-means. */
  readonly cellRounds: number;
  /** The cells lie on at least this many axes, if the vectors have them, although the nibbles may code fewer. */
  readonly cellAxes: number;
  /** Rounds of orthogonal iteration, towards the vectors' principal axes. */
  readonly axisRounds: number;
  /** The same towards the residuals' principal axes. */
  readonly turnRounds: number;
  /**
   * The last axes are dropped until the rate-distortion bound has risen by this share. An axis with few bits adds more
   * noise to a distance than it is worth, so recall gains although the error grows.
   */
  readonly uncodedError: number;
  /** An axis's squared error is weighted by the variance of neighbours' differences along it, to this power. */
  readonly nibbleWeightPower: number;
  /** A gain goes as its residual's length to this power. */
  readonly gainPower: number;
  /** A codeword covers the axes of its own nibble and of at most this many more. */
  readonly reach: number;
  /** The size of a codeword's part on those axes at the start, in deviations of the final error. */
  readonly tailSize: number;
  /** The search expects later nibbles to leave this many times the error that their bits must. */
  readonly lookAhead: number;
  /** The beam while training. */
  readonly nibbleTrainingBeam: number;
  /** The model's default beam. */
  readonly nibbleBeam: number;
  /** The vectors in a batch. */
  readonly nibbleBatch: number;
  /** Batches in a run, unless the user gives the epochs. */
  readonly nibbleSteps: number;
  /** The share of a codeword's last move that carries on into the next. */
  readonly momentum: number;
}

/** With fewer learn vectors than this for each, centroids fit those vectors and no others. */
const ROWS_A_CELL = 32;

export const nibblePlan = (rows: number, bytes: number): NibblePlan => ({
  cells: trailerBytes(bytes) ? Math.min(MAX_CELLS, 2 ** Math.floor(Math.log2(rows / ROWS_A_CELL))) : 1,
  cellRounds: 15,
  cellAxes: 256,
  axisRounds: 10,
  turnRounds: 30,
  uncodedError: 0.025,
  nibbleWeightPower: 0.6,
  gainPower: 1,
  reach: 7,
  tailSize: 0.5,
  lookAhead: 1,
  nibbleTrainingBeam: 24,
  nibbleBeam: 24,
  nibbleBatch: Math.min(2048, 2 * rows),
  nibbleSteps: 100,
  momentum: 0.7,
});
