import type { Args } from "../declarations.ts";
import { exactDistance } from "./distance.ts";

const farther = (distance: number, id: number, otherDistance: number, otherId: number): boolean =>
  distance > otherDistance || (distance === otherDistance && id > otherId);

function replaceFarthest(distances: Float64Array, ids: Float64Array, size: number, distance: number, id: number): void {
  let at = 0;
  for (let child = 1; child < size; at = child, child = 2 * at + 1) {
    if (child + 1 < size && farther(distances[child + 1], ids[child + 1], distances[child], ids[child])) child++;
    if (!farther(distances[child], ids[child], distance, id)) break;
    distances[at] = distances[child];
    ids[at] = ids[child];
  }
  distances[at] = distance;
  ids[at] = id;
}

/**
 * Offers the rows of `base` (rows, dim), numbered from `firstId`, to each query's heap of its k nearest.
 * `distances` and `ids` are (queryCount, k), farthest on top; an empty place holds Infinity in both.
 * `metric` is an index into METRICS.
 */
export function keepNearest(args: Args<"keepNearest">): void {
  const { distances, ids, queries, base, queryCount, rows, dim, k, metric, firstId } = args;
  for (let q = 0; q < queryCount && k > 0; q++) {
    const heap = distances.subarray(q * k);
    const heapIds = ids.subarray(q * k);
    for (let row = 0; row < rows; row++) {
      const distance = exactDistance(queries, q * dim, base, row * dim, dim, metric);
      if (farther(heap[0], heapIds[0], distance, firstId + row)) {
        replaceFarthest(heap, heapIds, k, distance, firstId + row);
      }
    }
  }
}

/** Turns the heaps of `keepNearest` into lists, nearest first. */
export function sortNearest({ distances, ids, queryCount, k }: Args<"sortNearest">): void {
  for (let q = 0; q < queryCount; q++) {
    const heap = distances.subarray(q * k);
    const heapIds = ids.subarray(q * k);
    for (let last = k - 1; last > 0; last--) {
      const distance = heap[last];
      const id = heapIds[last];
      heap[last] = heap[0];
      heapIds[last] = heapIds[0];
      replaceFarthest(heap, heapIds, last, distance, id);
    }
  }
}
