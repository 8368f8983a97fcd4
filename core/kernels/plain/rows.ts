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

/** An affine row is a float32 and then bytes. Each stands for that scale times its distance from a zero point. */
export const AFFINE_HEAD = 4;

/** The scale's low byte is none of it, and holds the zero point. */
export const affineOf = (view: DataView, row: number): { scale: number; zero: number } => ({
  scale: new Float32Array(Uint32Array.of(view.getUint32(row, true) & ~255).buffer)[0],
  zero: view.getUint8(row),
});

function readAffine(view: DataView, at: number, row: number): number {
  const { scale, zero } = affineOf(view, row);
  return scale * (view.getUint8(at) - zero);
}

/** `at` is where the number starts, and `row` where its row does. */
type Reader = (view: DataView, at: number, row: number) => number;

const READERS: Record<(typeof ELEMENTS)[number], [size: number, read: Reader, head?: number]> = {
  f32: [4, (view, at) => view.getFloat32(at, true)],
  f64: [8, (view, at) => view.getFloat64(at, true)],
  f16: [2, (view, at) => half(view.getUint16(at, true))],
  bf16: [2, (view, at) => new Float32Array(Uint32Array.of(view.getUint16(at, true) << 16).buffer)[0]],
  u8: [1, (view, at) => view.getUint8(at)],
  i8: [1, (view, at) => view.getInt8(at)],
  affine: [1, readAffine, AFFINE_HEAD],
};

/**
 * Sets these `places` of distances (queryCount, k) to the float64 distance between that place's row of `queries`
 * (queryCount, dim) and the row that its entry of `ids` names, once that is rounded to float32. `store` holds the `rows`
 * rows from `firstId` on, and other ids are passed over. A row is `gap` bytes and then `dim` little-endian numbers.
 * `element` is an index into ELEMENTS, and `metric` into METRICS. Returns how many of the distances are not finite.
 */
export function rowDistances(args: Args<"rowDistances">): number {
  const { distances, queries, places, ids, k, store, firstId, rows, dim, gap, element, metric } = args;
  const [size, read, head = 0] = READERS[ELEMENTS[element]];
  const view = viewOf(store);
  let broken = 0;
  for (const [pair, place] of places.entries()) {
    const row = Number(ids[pair]) - firstId;
    if (row < 0 || row >= rows) continue;
    const start = row * (gap + head + dim * size) + gap;
    const vector = new Float32Array(dim).map((_, j) => read(view, start + head + j * size, start));
    distances[place] = exactDistance(queries, Math.floor(place / k) * dim, vector, 0, dim, metric);
    if (!Number.isFinite(distances[place])) broken++;
  }
  return broken;
}
