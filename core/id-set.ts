// Sets of ids, as ranges. They stay small while ids are mostly consecutive, and any other set still fits.
import { type IdRange, wordsOf } from "./ids.ts";

/** (ranges, 2): the first and the last id of each range. The ranges are in order, and no two touch. */
export type IdSet = BigInt64Array;

export const NO_IDS: IdSet = new BigInt64Array(0);

/** Gathers ranges that come in order of their first ids, joining those that touch. */
function createBuilder(mostRanges: number) {
  const bounds = new BigInt64Array(2 * mostRanges);
  let length = 0;
  return {
    add(first: bigint, last: bigint): void {
      if (length === 0 || first > bounds[length - 1] + 1n) {
        bounds[length] = first;
        length += 2;
      } else if (last < bounds[length - 1]) return;
      bounds[length - 1] = last;
    },
    finish: (): IdSet => bounds.slice(0, length),
  };
}

/** In any order, and with repeats. */
export function setOfIds(ids: BigInt64Array): IdSet {
  const builder = createBuilder(ids.length);
  for (const id of ids.toSorted()) builder.add(id, id);
  return builder.finish();
}

/** For ranges as `joinRanges` writes them. */
export const setOfRanges = (ranges: readonly IdRange[]): IdSet =>
  BigInt64Array.from(ranges.flatMap(([start, end]) => (start < end ? [start, end - 1n] : [])));

export const rangesOfSet = (set: IdSet): IdRange[] =>
  Array.from({ length: set.length / 2 }, (_, i) => [set[2 * i], set[2 * i + 1] + 1n]);

/** The number of ids in range `range`. */
export function rangeSize(words: Int32Array, range: number): number {
  const at = 4 * range;
  return (words[at + 2] >>> 0) - (words[at] >>> 0) + (words[at + 3] - words[at + 1]) * 2 ** 32 + 1;
}

export function sizeOfSet(set: IdSet): number {
  const words = wordsOf(set);
  let size = 0;
  for (let range = 0; 2 * range < set.length; range++) size += rangeSize(words, range);
  return size;
}

/** The ids for which `keep` holds, given whether each set has them. It must not hold for those that neither has. */
function combine(a: IdSet, b: IdSet, keep: (inA: boolean, inB: boolean) => boolean): IdSet {
  const builder = createBuilder((a.length + b.length) / 2);
  // Membership changes at each first id, and just after each last one.
  const edge = (set: IdSet, at: number): bigint => (at < set.length ? set[at] + (at % 2 ? 1n : 0n) : 1n << 64n);
  let from = 0n;
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const nextA = edge(a, i);
    const nextB = edge(b, j);
    const next = nextB - nextA > 0n ? nextA : nextB;
    if (keep(i % 2 === 1, j % 2 === 1)) builder.add(from, next - 1n);
    if (nextA === next) i++;
    if (nextB === next) j++;
    from = next;
  }
  return builder.finish();
}

export const union = (a: IdSet, b: IdSet): IdSet => combine(a, b, (inA, inB) => inA || inB);
export const intersection = (a: IdSet, b: IdSet): IdSet => combine(a, b, (inA, inB) => inA && inB);
export const difference = (a: IdSet, b: IdSet): IdSet => combine(a, b, (inA, inB) => inA && !inB);

/** Which ids a search may find. They come in any order, and with repeats. */
export interface IdFilter {
  /** If given, no other id passes. */
  readonly only?: BigInt64Array;
  /** None of these passes. */
  readonly except?: BigInt64Array;
}

/** At most `most` ranges that hold the whole set. Only its widest gaps are kept. */
export function coverOf(set: IdSet, most: number): IdRange[] {
  if (set.length <= 2 * most) return rangesOfSet(set);
  const gaps = new BigInt64Array(set.length / 2 - 1).map((_, i) => set[2 * i + 2] - set[2 * i + 1]);
  const bridged = gaps.toSorted()[gaps.length - most];
  return rangesOfSet(set.filter((_, at) => at === 0 || at === set.length - 1 || gaps[(at - 1) >> 1] > bridged));
}
