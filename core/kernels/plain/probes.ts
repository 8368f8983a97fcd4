import type { Args } from "../declarations.ts";

/** probed (queryCount, probes): the lists with the lowest scores (queryCount, lists), in order, ties to the lower. */
export function rankLists({ probed, scores, queryCount, lists, probes }: Args<"rankLists">): void {
  for (let query = 0; query < queryCount; query++) {
    const own = scores.subarray(query * lists);
    probed.set([...Array(lists).keys()].sort((a, b) => own[a] - own[b]).slice(0, probes), query * probes);
  }
}
