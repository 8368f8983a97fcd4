import { DataError, option, phrase } from "./errors.ts";

/** One past the largest id: ids are signed 64-bit numbers, so that NumPy and Faiss take them as they are. */
export const ID_LIMIT = 2n ** 63n;

/** The ids from `start` up to, but without, `end`. */
export type IdRange = readonly [start: bigint, end: bigint];

export const idRange = (first: bigint, count: number): IdRange => [first, first + BigInt(count)];

export const countIds = (ranges: readonly IdRange[]): number =>
  Number(ranges.reduce((sum, [start, end]) => sum + end - start, 0n));

export const describeRange = ([start, end]: IdRange): string => `${start} to ${end - 1n}`;

/** The one way to write a set of ids: in order, with no empty range and none that touch. Refuses overlaps. */
export function joinRanges(ranges: readonly IdRange[]): IdRange[] {
  const joined: [bigint, bigint][] = [];
  for (const [start, end] of ranges.filter(([start, end]) => start < end).sort(([a], [b]) => Number(a - b))) {
    const last = joined.at(-1);
    if (end > ID_LIMIT)
      throw new DataError(phrase`ids pass the limit of ${ID_LIMIT - 1n}; use a smaller ${option("firstId")}`);
    if (last && start < last[1]) {
      const shared = describeRange(last[1] <= end ? [start, last[1]] : [start, end]);
      throw new DataError(
        phrase`ids ${shared} overlap between shards; give each shard once, with its own ${option("firstId")}`,
      );
    }
    if (last?.[1] === start) last[1] = end;
    else joined.push([start, end]);
  }
  return joined;
}

/** The first ids that are missing between joined ranges. */
export const firstGap = (ranges: readonly IdRange[]): IdRange | undefined =>
  ranges.length > 1 ? [ranges[0][1], ranges[1][0]] : undefined;

/** The ids as (low, high) pairs of words: copying those makes no bigints. */
export const wordsOf = ({ buffer, byteOffset, length }: BigInt64Array): Int32Array =>
  new Int32Array(buffer, byteOffset, 2 * length);

/** Id number `at` of such pairs, which is exact up to 2^53. */
export const numberAt = (words: Int32Array, at: number): number => (words[2 * at] >>> 0) + words[2 * at + 1] * 2 ** 32;

/** The reverse, for whole numbers up to 2^53, and for -1. */
export function idsOfNumbers(numbers: ArrayLike<number>): BigInt64Array {
  const ids = new BigInt64Array(numbers.length);
  const words = wordsOf(ids);
  for (let at = 0; at < numbers.length; at++) {
    words[2 * at] = numbers[at];
    words[2 * at + 1] = Math.floor(numbers[at] / 2 ** 32);
  }
  return ids;
}
