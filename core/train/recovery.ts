// When a step's loss or gradient is not finite, a recipe goes back to a sound state, and on from there more slowly.
import { DataError, type Message, phrase } from "../errors.ts";

export interface Recovery {
  /** One divergence more than this is an error. */
  readonly mostRecoveries: number;
  /** What each recovery divides the learning rate by. */
  readonly slowdown: number;
}

/** The count of recoveries after one more. `advice` is the way out if there have been too many. */
export function countRecovery({ mostRecoveries }: Recovery, recoveries: number, advice: Message): number {
  if (recoveries < mostRecoveries) return recoveries + 1;
  throw new DataError(phrase`training diverged ${recoveries + 1} times, even at lower rates; ${advice}`);
}

export const slowed = (rate: number, { slowdown }: Recovery, recoveries: number): number =>
  rate / slowdown ** recoveries;
