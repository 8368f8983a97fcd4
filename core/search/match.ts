// Makes sure that the originals are the vectors that were encoded: rescoring from any others gives confident nonsense.
import { DataError } from "../errors.ts";
import { numberAt, wordsOf } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { takeRows } from "../matrix.ts";
import { createDecoder } from "../model/codec.ts";
import type { Model } from "../model/model.ts";
import { toModelSpace } from "../model/space.ts";
import type { Originals } from "../types/originals.ts";
import type { Pairs } from "./scorers.ts";

const SAMPLE_ROWS = 48;
/** A vector's projection on its reconstruction is about 1 times that reconstruction, and another vector's about 0. */
const LEAST_PROJECTION = 0.4;
const MOST_PROJECTION = 10;
/** A reconstruction with less than this share of a typical vector's squared length says too little to judge by. */
const LEAST_SQUARE = 0.03;

const WAY_OUT = "give the file that was encoded, whose row N has id N";

export function checkDimension({ name, rows, dim }: Originals, { settings }: Model): void {
  if (rows > 0 && dim !== settings.dim) {
    throw new DataError(`${name}: has dimension ${dim}, and the model ${settings.dim}; ${WAY_OUT}`);
  }
}

/** `end` is one past the highest id. */
export function checkLength({ name, rows }: Originals, end: bigint): void {
  if (end > rows) throw new DataError(`${name}: has only ${rows} rows, but the ids go up to ${end - 1n}; ${WAY_OUT}`);
}

/** Refuses ids that the originals lack. */
export function checkIds(originals: Originals, ids: BigInt64Array): void {
  const words = wordsOf(ids);
  for (let at = 0; at < ids.length; at++) {
    if (numberAt(words, at) >= originals.rows) checkLength(originals, ids.toSorted()[ids.length - 1] + 1n);
  }
}

/** Compares some of the candidates' reconstructions with their rows. Returns whether there were any. */
export function checkContents(kernels: Kernels, originals: Originals, model: Model, { ids, codes }: Pairs): boolean {
  checkIds(originals, ids);
  // Each file is judged by itself, so that two which have changed places show among many.
  const { shards = [{ name: originals.name, firstId: 0 }] } = originals;
  const places = new Map<bigint, number>();
  const step = Math.max(1, Math.floor(ids.length / (SAMPLE_ROWS * shards.length)));
  for (let at = 0; at < ids.length; at += step) if (ids[at] >= 0n) places.set(ids[at], at);
  if (places.size === 0) return false;
  const sorted = BigInt64Array.from(places.keys()).sort();
  const { dim, bytes, architecture } = model.settings;
  const unscaled: Model = { ...model, settings: { ...model.settings, metric: "l2", length: 0 } };
  const sample = takeRows(
    { data: codes, rows: ids.length, dim: bytes },
    Array.from(sorted, (id) => places.get(id) ?? 0),
  );
  const rebuilt = toModelSpace(kernels, unscaled, createDecoder(kernels, unscaled)(sample)).data;
  const stored = toModelSpace(kernels, model, originals.fetch(sorted, new Float32Array(sorted.length * dim))).data;
  const tallies = shards.map(({ name }) => ({ name, judged: 0, unlike: 0 }));
  for (let start = 0; start < rebuilt.length; start += dim) {
    let product = 0;
    let square = 0;
    for (let at = start; at < start + dim; at++) {
      product += stored[at] * rebuilt[at];
      square += rebuilt[at] ** 2;
    }
    if (square < LEAST_SQUARE * (architecture === "paper" ? 1 : dim)) continue;
    const tally = tallies[shards.findLastIndex(({ firstId }) => firstId <= sorted[start / dim])];
    tally.judged++;
    if (!(product > LEAST_PROJECTION * square && product < MOST_PROJECTION * square)) tally.unlike++;
  }
  for (const { name, judged, unlike } of tallies) {
    if (unlike <= Math.max(2, 0.4 * judged)) continue;
    const way = shards.length > 1 ? "give the files in the order in which they were encoded" : WAY_OUT;
    throw new DataError(`${name}: ${unlike} of ${judged} sampled rows are unlike their codes; ${way}`);
  }
  return true;
}
