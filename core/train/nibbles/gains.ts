// A residual is coded at the usual size, and its gain scales it back. So vectors in dense regions, which have the
// nearest neighbours to tell apart, get the smallest errors.
import { NIBBLE_WORDS } from "../../limits.ts";
import { MAX_GAIN } from "../../model/nibbles.ts";

/** The levels leave out this share of the sizes at each end. */
const OUTSIDE = 0.002;
/** They reach at least this far to either side of the median, for vectors that are unlike the learn set. */
const LEAST_REACH = 1.5;

export interface Gains {
  /** What each level's residuals are scaled by. */
  readonly gains: Float32Array;
  /** The greatest size that each level takes. */
  readonly limits: Float32Array;
}

/** Levels in equal ratios over the sizes of these residuals. */
export function fitGains(sizes: Float32Array, power: number): Gains {
  const sorted = sizes.toSorted();
  const at = (share: number): number => sorted[Math.floor(share * (sorted.length - 1))];
  const high = Math.max(at(1 - OUTSIDE), LEAST_REACH * at(0.5)) || 1;
  const low = Math.max(Math.min(at(OUTSIDE), at(0.5) / LEAST_REACH), high / 32);
  const sizeAt = (level: number): number => low * (high / low) ** (level / (NIBBLE_WORDS - 1));
  return {
    gains: new Float32Array(NIBBLE_WORDS).map((_, level) => Math.round(MAX_GAIN * (sizeAt(level) / high) ** power)),
    limits: new Float32Array(NIBBLE_WORDS).map((_, level) => sizeAt(level + 0.5)),
  };
}
