import type { Args } from "../declarations.ts";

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

/**
 * For each pair p in each group g, sets distances[p] (queryCount, k) to the float64 distance between row floor(p / k) of
 * `queries` (queryCount, dim) and row g of `vectors` (groups, dim). `metric` is an index into METRICS.
 */
export function groupDistances(args: Args<"groupDistances">): void {
  const { distances, queries, vectors, order, starts, groups, k, dim, metric } = args;
  for (let group = 0; group < groups; group++) {
    for (const pair of order.subarray(starts[group], starts[group + 1])) {
      let [apart, product, own, other] = [0, 0, 0, 0];
      for (let i = 0; i < dim; i++) {
        const [a, b] = [queries[Math.floor(pair / k) * dim + i], vectors[group * dim + i]];
        apart += (a - b) ** 2;
        product += a * b;
        own += a * a;
        other += b * b;
      }
      const cosine = own * other === 0 ? 1 : Math.max(0, 1 - product / Math.sqrt(own * other));
      distances[pair] = [apart, cosine, 0 - product][metric];
    }
  }
}

/**
 * Fills (queryCount, k) with the nearest of (queryCount, width), in order, ties to the lower id.
 * NaN counts as infinity.
 */
export function chooseNearest(args: Args<"chooseNearest">): void {
  const { nearestIds, nearest, ids, distances, queryCount, width, k } = args;
  const distance = (at: number): number => (Number.isNaN(distances[at]) ? Infinity : distances[at]);
  for (let query = 0; query < queryCount; query++) {
    const places = Array.from({ length: width }, (_, i) => query * width + i);
    places.sort((a, b) => distance(a) - distance(b) || Number(ids[a] - ids[b]));
    places.slice(0, k).forEach((at, rank) => {
      nearest[query * k + rank] = distance(at);
      nearestIds[query * k + rank] = ids[at];
    });
  }
}
