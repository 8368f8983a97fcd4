import { ID_LIMIT } from "../../ids.ts";
import type { Args } from "../declarations.ts";

/** The most bytes that one packed id takes. */
const LONGEST_VARINT = 9;

/**
 * Reads rising ids from the gaps between them, starting from 0. A gap takes a byte for each 7 bits, lowest first, with the
 * top bit set on all but its last. Returns 1 if `packed` holds exactly as many valid ids as `ids` is long, else 0.
 */
export function unpackIds({ ids, packed }: Args<"unpackIds">): number {
  let at = 0;
  let id = 0n;
  for (let i = 0; i < ids.length; i++) {
    for (let length = 0; length === 0 || packed[at - 1] >= 128; length++) {
      if (at === packed.length || length === LONGEST_VARINT) return 0;
      id += BigInt(packed[at++] & 127) << BigInt(7 * length);
    }
    if (id >= ID_LIMIT) return 0;
    ids[i] = id;
  }
  return +(at === packed.length);
}

/**
 * An id's ordinal is its place among all those of a set. Range r of the set starts at firstIds[r], and has the ordinals
 * from firstOrdinals[r] up to the next entry. Without `firstOrdinals`, each range is a single id.
 */
type IdTable = Pick<Args<"findOrdinals">, "firstIds" | "firstOrdinals">;

/** The last of the first `count` entries that does not exceed the value, or else the first. */
function placeOf(rising: BigInt64Array, count: number, value: bigint): number {
  let place = 0;
  for (let left = count; left > 1; left -= left >> 1) if (rising[place + (left >> 1)] <= value) place += left >> 1;
  return place;
}

/** -1 for an ordinal that the table lacks. */
export function idOf({ firstIds, firstOrdinals }: IdTable, ordinal: number): bigint {
  if (!firstOrdinals?.length) return firstIds[ordinal] ?? -1n;
  if (ordinal >= firstOrdinals[firstIds.length]) return -1n;
  const range = placeOf(firstOrdinals, firstIds.length, BigInt(ordinal));
  return firstIds[range] + BigInt(ordinal) - firstOrdinals[range];
}

/** The ordinal of each id, or -1 for one that the table lacks. */
export function findOrdinals({ ordinals, ids, firstIds, firstOrdinals }: Args<"findOrdinals">): void {
  ids.forEach((id, i) => {
    const range = placeOf(firstIds, firstIds.length, id);
    const first = firstOrdinals?.length ? firstOrdinals[range] : BigInt(range);
    const size = firstOrdinals?.length && firstIds.length ? firstOrdinals[range + 1] - first : 1n;
    ordinals[i] = firstIds[range] <= id && id - firstIds[range] < size ? Number(first + id - firstIds[range]) : -1;
  });
}
