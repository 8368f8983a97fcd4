/** The default recipe's choices for a trellis. docs/training.md gives the reasons. */
export interface TrellisPlan {
  /** Rounds of orthogonal iteration, towards the principal axes. */
  readonly axisRounds: number;
  /**
   * The last axes are dropped until the rate-distortion bound has risen by this share. An axis with few bits adds more
   * noise to a distance than it is worth, so recall gains although the error grows.
   */
  readonly droppedError: number;
  /** An axis's squared error is weighted by the variance of neighbours' differences along it, to this power. */
  readonly weightPower: number;
  /** What a linked byte is worth, in bits of the rate-distortion bound. A stage must do better to be kept. */
  readonly linkedBits: number;
  /** The stages together span at most this many axes, which bounds the model's size. */
  readonly stageAxes: number;
  readonly stageRounds: number;
  /** The beam while training, and the model's default one. */
  readonly trellisTrainingBeam: number;
  readonly trellisBeam: number;
  readonly trellisBatch: number;
  /** Batches in a run, without --epochs; and at most, with --time. */
  readonly trellisSteps: number;
  readonly mostTrellisSteps: number;
  /** At first a codeword moves this many times the way to its vectors' mean. */
  readonly relaxation: number;
  /** The tails' share of the reconstruction's variance, at the start. */
  readonly tailShare: number;
  /** The share of each training vector's variance that is replaced by Gaussian noise, against overfitting. */
  readonly noiseShare: number;
  /** A row is drawn in proportion to its residual's squared length, over the mean one's, to minus this power, */
  readonly densityPower: number;
  /** where that ratio counts as at least this. */
  readonly leastSize: number;
}

export const trellisPlan = (rows: number): TrellisPlan => ({
  axisRounds: 10,
  droppedError: 0.025,
  weightPower: 0.6,
  linkedBits: 7.3,
  stageAxes: 3072,
  stageRounds: 10,
  trellisTrainingBeam: 16,
  trellisBeam: 32,
  trellisBatch: 8192,
  trellisSteps: 60,
  mostTrellisSteps: 200,
  relaxation: 1.5,
  tailShare: 0.4,
  densityPower: 0.7,
  leastSize: 0.05,
  noiseShare: 1 / (1 + rows / 5000),
});
