const FLOOR = 0.01;

/** The share of the peak rate at `done` in [0, 1]: a straight rise over the first `rise`, then a straight fall. */
export function oneCycle(done: number, rise = 0.1): number {
  const height = done < rise ? done / rise : Math.max(0, 1 - done) / (1 - rise);
  return FLOOR + (1 - FLOOR) * height;
}

/** The same rise, and then a fall by the factor e^-`decay` in each span as long as the rise. */
export const exponentialCycle = (done: number, rise: number, decay: number): number =>
  done < rise ? oneCycle(done, rise) : Math.max(FLOOR, Math.exp((decay * (rise - done)) / (rise || 1)));
