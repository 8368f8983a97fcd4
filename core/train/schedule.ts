/** The share of the peak rate at `done` in [0, 1]: a straight rise over the first `rise`, then a straight fall. */
export function oneCycle(done: number, rise = 0.1): number {
  const floor = 0.01;
  const height = done < rise ? done / rise : Math.max(0, 1 - done) / (1 - rise);
  return floor + (1 - floor) * height;
}
