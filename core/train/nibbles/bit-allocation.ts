// Bit allocation, as in transform coding. The axes' bits are laid end to end, and each nibble takes the next four. So an axis
// that straddles two nibbles is coded roughly by the first, and finely by the second.
import { balancedBlocks, waterFill } from "../allocation.ts";

/** With no more axes than this for each nibble, and no fewer bits than this for each axis, a nibble's own fit its span. */
export const MOST_AXES_A_NIBBLE = 6;
const LEAST_BITS = 0.5;
/** More would be lost in the rounding of a float32. */
const MOST_BITS = 20;
/** The scan rounds this many tables in a row to one scale. */
const TABLES_A_SCALE = 4;

export interface BitAllocation {
  /** The axes, in the order in which the nibbles take them. All else counts the axes in this order. */
  readonly order: number[];
  /** (nibbles + 1): the first axis that is unfinished before each nibble. */
  readonly starts: Int32Array;
  /** For each nibble, how many axes from its start it has bits for. */
  readonly own: number[];
  /** The bits that an axis has still to get once a nibble has been chosen. */
  bitsLeft(axis: number, nibble: number): number;
  /** The error that each axis should end with. */
  readonly level: number;
}

/** Nibbles that are not `scanned` take the axes in their own order. */
export function allocateBits(variances: readonly number[], nibbles: number, scanned = true): BitAllocation {
  const { bits: ideal, level } = waterFill(variances, Math.min(4 * nibbles, MOST_BITS * variances.length));
  const bounded = ideal.map((own) => Math.max(LEAST_BITS, Math.min(own, MOST_BITS)));
  const fit = Math.min(1, (4 * nibbles) / bounded.reduce((sum, own) => sum + own));
  // The widest axes are kept apart, so that no two large tables share a scale.
  const order = scanned ? balancedBlocks(bounded, Math.ceil(nibbles / TABLES_A_SCALE)).flat() : [...bounded.keys()];
  const bits = order.map((axis) => fit * bounded[axis]);
  const ends: number[] = [];
  for (const own of bits) ends.push(Math.min(4 * nibbles, (ends.at(-1) ?? 0) + own));
  const countUpTo = (place: number): number => ends.filter((end) => end <= place).length;
  const starts = new Int32Array(nibbles + 1).map((_, m) => countUpTo(4 * m));
  return {
    order,
    starts,
    level,
    own: Array.from({ length: nibbles }, (_, m) => Math.min(order.length, starts[m + 1] + 1) - starts[m]),
    bitsLeft: (axis, m) => (axis < order.length ? Math.max(0, Math.min(bits[axis], ends[axis] - 4 * (m + 1))) : 0),
  };
}
