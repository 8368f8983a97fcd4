// Near-duplicates. Each row is a query in its turn, and a pair is told by the first of its two rows to find the other.
import type { Hits } from "./find.ts";

/** Gives a function that drops, from each row's hits, those that were told already. `k` is the most hits of a row. */
export function createPairer(k: number): (self: number, hits: Hits) => Hits {
  /** For each row that is still to come, the earlier ones that found it. */
  const foundBy = new Map<number, Set<number>>();

  return (self, { rows, distances }) => {
    const told = foundBy.get(self);
    foundBy.delete(self);
    // With no limit, an earlier row has found all that are near it, so nothing need be remembered.
    const isNew = (row: number): boolean => row > self || (k < Infinity && !told?.has(row));
    for (const row of k < Infinity ? rows : []) {
      if (row > self) foundBy.set(row, (foundBy.get(row) ?? new Set()).add(self));
    }
    return { rows: rows.filter(isNew), distances: distances.filter((_, at) => isNew(rows[at])) };
  };
}
