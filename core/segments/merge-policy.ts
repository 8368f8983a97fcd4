// Which segments a new one is merged with: Lucene's logarithmic policy. A search then meets only a few.

/** A segment stays as it is if it has this many rows, and this many times those of all newer ones. */
const LEAST_ROWS = 256;
const RATIO = 16;

/** How many of the oldest segments stay when this many rows come. A merged one has at most `most` rows. */
export function segmentsKept(counts: readonly number[], rows: number, most = Infinity): number {
  let kept = counts.length;
  for (let newer = rows; kept > 0; newer += counts[kept]) {
    const older = counts[kept - 1];
    if (older >= Math.max(LEAST_ROWS, RATIO * newer) || older + newer > most) break;
    kept--;
  }
  return kept;
}
