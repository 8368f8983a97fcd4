import type { Matrix } from "../matrix.ts";
import type { Kernels } from "./index.ts";

/** Zeros that start on a cache line: wide loads and stores that straddle two take twice as long. */
export function alignedFloats(kernels: Kernels, length: number): Float32Array {
  const padded = new Float32Array(length + 16);
  const start = kernels.floatsToAlignment({ array: padded });
  return padded.subarray(start, start + length);
}

/** Weights (k, n), ready for `dense`. */
export function packed(kernels: Kernels, weights: Float32Array, n: number, k: number, flags: number): Float32Array {
  const result = alignedFloats(kernels, kernels.packedSize({ n, k, flags }));
  kernels.pack({ packed: result, b: weights, n, k, flags });
  return result;
}

export function squaredLengths(kernels: Kernels, { data, rows, dim }: Matrix): Float32Array {
  const out = new Float32Array(rows);
  kernels.squaredLengths({ out, data, rows, width: dim });
  return out;
}

/** A stable sort of the keys' places. Group g has the key distinct[g], and the places from starts[g] on. */
export function groupIds(kernels: Kernels, keys: BigInt64Array) {
  const rows = keys.length;
  const sorted = { order: new Int32Array(rows), starts: new Int32Array(rows + 1), distinct: new BigInt64Array(rows) };
  return { ...sorted, groups: kernels.groupIds({ ...sorted, ids: keys, rows }) };
}
