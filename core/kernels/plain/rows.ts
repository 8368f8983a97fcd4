import { viewOf } from "../../bytes.ts";
import { type Args, ELEMENTS } from "../declarations.ts";
import { exactDistance } from "./distance.ts";

/** The value of a 16-bit float. */
export function half(bits: number): number {
  const sign = bits >> 15 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return fraction ? Number.NaN : sign * Infinity;
  return exponent ? sign * (1024 + fraction) * 2 ** (exponent - 25) : sign * fraction * 2 ** -24;
}

const READERS: Record<(typeof ELEMENTS)[number], [size: number, read: (view: DataView, at: number) => number]> = {
  f32: [4, (view, at) => view.getFloat32(at, true)],
  f64: [8, (view, at) => view.getFloat64(at, true)],
  f16: [2, (view, at) => half(view.getUint16(at, true))],
  bf16: [2, (view, at) => new Float32Array(Uint32Array.of(view.getUint16(at, true) << 16).buffer)[0]],
  u8: [1, (view, at) => view.getUint8(at)],
  i8: [1, (view, at) => view.getInt8(at)],
};

/**
 * Sets these `places` of distances (queryCount, k) to the float64 distance between that place's row of `queries`
 * (queryCount, dim) and the row that its entry of `ids` names, once that is rounded to float32. `store` holds the `rows`
 * rows from `firstId` on, and other ids are passed over. A row is `gap` bytes and then `dim` little-endian numbers.
 * `element` is an index into ELEMENTS, and `metric` into METRICS. Returns how many of the distances are not finite.
 */
export function rowDistances(args: Args<"rowDistances">): number {
  const { distances, queries, places, ids, k, store, firstId, rows, dim, gap, element, metric } = args;
  const [size, read] = READERS[ELEMENTS[element]];
  const view = viewOf(store);
  let broken = 0;
  for (const [pair, place] of places.entries()) {
    const row = Number(ids[pair]) - firstId;
    if (row < 0 || row >= rows) continue;
    const vector = new Float32Array(dim).map((_, j) => read(view, row * (gap + dim * size) + gap + j * size));
    distances[place] = exactDistance(queries, Math.floor(place / k) * dim, vector, 0, dim, metric);
    if (!Number.isFinite(distances[place])) broken++;
  }
  return broken;
}
