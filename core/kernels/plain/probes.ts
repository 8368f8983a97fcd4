import type { Args } from "../declarations.ts";

/**
 * Ranks each query's lists by their `scores` (queryCount, lists), ties to the lower. Of the ranks from its entry of
 * `starts` up to that of `ends`, it takes those whose scores are within its limit. They go into `probed`, which has room
 * for all, one query after another, and `probeEnds` says where each query's end. Returns how many they are in all.
 */
export function rankLists(args: Args<"rankLists">): number {
  const { probed, probeEnds, scores, limits, starts, ends, queryCount, lists } = args;
  let total = 0;
  for (let query = 0; query < queryCount; query++) {
    const own = scores.subarray(query * lists);
    const ranked = [...Array(lists).keys()].sort((a, b) => own[a] - own[b]);
    const taken = ranked
      .slice(starts[query], ends[query])
      .filter((list) => limits[query] === Infinity || own[list] <= limits[query]);
    probed.set(taken, total);
    total += taken.length;
    probeEnds[query] = total;
  }
  return total;
}
