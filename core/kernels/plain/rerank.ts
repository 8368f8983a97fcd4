/**
 * Finds the equal rows of `codes` (rows, bytes), and returns how many groups they form, which come in no set order.
 * Group g has the code distinct[g], and its rows are order[starts[g] .. starts[g + 1]). Outputs need room for
 * `rows` groups.
 */
export function groupCodes(
  order: Int32Array,
  starts: Int32Array,
  distinct: Uint8Array,
  codes: Uint8Array,
  rows: number,
  bytes: number,
): number {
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
 * For each pair p in each group g, sets distances[p] (count, k) to the float64 distance between row floor(p / k) of
 * `queries` (count, dim) and row g of `vectors` (groups, dim). `metric` is an index into METRICS.
 */
export function groupDistances(
  distances: Float64Array,
  queries: Float32Array,
  vectors: Float32Array,
  order: Int32Array,
  starts: Int32Array,
  groups: number,
  _count: number,
  k: number,
  dim: number,
  metric: number,
): void {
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
 * Fills (queries, k) with the nearest of (queries, width), in order, ties to the lower id. Ids are pairs of words.
 * NaN counts as infinity.
 */
export function chooseNearest(
  nearestIds: Int32Array,
  nearest: Float64Array,
  ids: Int32Array,
  distances: Float64Array,
  queries: number,
  width: number,
  k: number,
): void {
  const distance = (at: number): number => (Number.isNaN(distances[at]) ? Infinity : distances[at]);
  const byId = (a: number, b: number) => ids[2 * a + 1] - ids[2 * b + 1] || (ids[2 * a] >>> 0) - (ids[2 * b] >>> 0);
  for (let query = 0; query < queries; query++) {
    const places = Array.from({ length: width }, (_, i) => query * width + i);
    places.sort((a, b) => distance(a) - distance(b) || byId(a, b));
    places.slice(0, k).forEach((at, rank) => {
      nearest[query * k + rank] = distance(at);
      nearestIds.set(ids.subarray(2 * at, 2 * at + 2), 2 * (query * k + rank));
    });
  }
}
