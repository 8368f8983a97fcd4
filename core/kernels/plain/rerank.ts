import type { Args } from "../declarations.ts";
import { exactDistance, sumOverPairs } from "./distance.ts";

/**
 * Finds the equal rows of `codes` (rows, bytes), and returns how many groups they form, which come in no set order.
 * Group g has the code distinct[g], and its rows are order[starts[g] .. starts[g + 1]). Outputs need room for
 * `rows` groups.
 */
export function groupCodes(args: Args<"groupCodes">): number {
  const { order, starts, distinct, codes, rows, bytes } = args;
  const groups = new Map<string, number[]>();
  const code = (row: number): Uint8Array => codes.subarray(row * bytes, (row + 1) * bytes);
  for (let row = 0; row < rows; row++) {
    const key = String.fromCharCode(...code(row));
    groups.get(key)?.push(row) ?? groups.set(key, [row]);
  }
  starts[0] = 0;
  [...groups.values()].forEach((members, group) => {
    distinct.set(code(members[0]), group * bytes);
    order.set(members, starts[group]);
    starts[group + 1] = starts[group] + members.length;
  });
  return groups.size;
}

/** As `groupCodes`, for `ids` (rows). The groups come in order of id, and the rows whose id is negative are in none. */
export function groupIds({ order, starts, distinct, ids, rows }: Args<"groupIds">): number {
  const sorted = [...Array(rows).keys()].filter((row) => ids[row] >= 0n).sort((a, b) => Number(ids[a] - ids[b]));
  let groups = 0;
  sorted.forEach((row, at) => {
    order[at] = row;
    if (groups && distinct[groups - 1] === ids[row]) return;
    distinct[groups] = ids[row];
    starts[groups++] = at;
  });
  starts[groups] = sorted.length;
  return groups;
}

/** out (rows) = the squared length of each row of `data` (rows, dim), summed as exact search sums it. */
export function exactSquares({ out, data, rows, dim }: Args<"exactSquares">): void {
  for (let row = 0; row < rows; row++) out[row] = sumOverPairs(data, row * dim, data, row * dim, dim, false);
}

/**
 * For each pair p in each group g, sets distances[p] (queryCount, k) to the float64 distance between row floor(p / k) of
 * `queries` (queryCount, dim) and row g of `vectors` (groups, dim). `metric` is an index into METRICS.
 * `querySquares` is what `exactSquares` gives for the queries.
 */
export function groupDistances(args: Args<"groupDistances">): void {
  const { distances, queries, vectors, order, starts, groups, k, dim, metric } = args;
  for (let group = 0; group < groups; group++) {
    for (const pair of order.subarray(starts[group], starts[group + 1])) {
      distances[pair] = exactDistance(queries, Math.floor(pair / k) * dim, vectors, group * dim, dim, metric);
    }
  }
}

/**
 * Fills (queryCount, k) with the nearest of (queryCount, width), in order, ties to the lower id.
 * NaN counts as infinity, and so does the distance of a negative id, which comes after all others.
 */
export function chooseNearest(args: Args<"chooseNearest">): void {
  const { nearestIds, nearest, ids, distances, queryCount, width, k } = args;
  const distance = (at: number): number => (Number.isNaN(distances[at]) || ids[at] < 0n ? Infinity : distances[at]);
  for (let query = 0; query < queryCount; query++) {
    const places = Array.from({ length: width }, (_, i) => query * width + i);
    places.sort((a, b) => distance(a) - distance(b) || Number(BigInt.asUintN(64, ids[a]) - BigInt.asUintN(64, ids[b])));
    places.slice(0, k).forEach((at, rank) => {
      nearest[query * k + rank] = distance(at);
      nearestIds[query * k + rank] = ids[at];
    });
  }
}

/**
 * Picks the candidates to score next, from `ids` (queryCount, width). A query wants `patience` times as many scored as it
 * took to meet its k nearest so far, by the `distances` of the first `scored`. It stays `open` for as long as it wants
 * more. The places of those picked go into `places`, and their ids into `chosen`. Returns how many they are.
 */
export function nextCandidates(args: Args<"nextCandidates">): number {
  const { places, chosen, scored, open, ids, distances, queryCount, width, k, patience } = args;
  let total = 0;
  for (let query = 0; query < queryCount; query++) {
    if (!open[query]) continue;
    const own = distances
      .subarray(query * width, (query + 1) * width)
      .map((distance) => (Number.isNaN(distance) ? Infinity : distance));
    const nearest = [...Array(scored[query]).keys()].sort((a, b) => own[a] - own[b]).slice(0, k);
    const wanted = patience * nearest.reduce((depth, rank) => Math.max(depth, rank + 1), k);
    open[query] = Number(scored[query] < wanted);
    for (; scored[query] < Math.min(wanted, width) && ids[query * width + scored[query]] >= 0n; scored[query]++) {
      places[total] = query * width + scored[query];
      chosen[total] = ids[places[total]];
      total++;
    }
  }
  return total;
}
