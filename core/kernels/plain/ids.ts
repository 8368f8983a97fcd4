import { ID_LIMIT } from "../../ids.ts";
import type { Args } from "../declarations.ts";

/** The most bytes that one packed id takes. */
export const LONGEST_VARINT = 9;

/**
 * Writes the gaps between `ids`, which never fall, starting from 0. A gap takes a byte for each 7 bits, lowest first,
 * with the top bit set on all but its last. Returns the bytes written.
 */
export function packIds({ packed, ids }: Args<"packIds">): number {
  let at = 0;
  ids.forEach((id, i) => {
    let gap = id - (ids[i - 1] ?? 0n);
    for (; gap >= 128n; gap >>= 7n) packed[at++] = Number(gap & 127n) | 128;
    packed[at++] = Number(gap);
  });
  return at;
}

/** The inverse of `packIds`. Returns 1 if `packed` holds exactly as many valid ids as `ids` is long, else 0. */
export function unpackIds({ ids, packed }: Args<"unpackIds">): number {
  let [at, id] = [0, 0n];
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

/** For each id, which range of `set` holds it, or -1. `set` is (ranges, 2): each one's first and last id, in order. */
export function findRanges({ places, ids, set }: Args<"findRanges">): void {
  ids.forEach((id, i) => {
    let place = 0;
    for (let left = set.length >> 1; left > 1; left -= left >> 1) {
      if (set[2 * (place + (left >> 1))] <= id) place += left >> 1;
    }
    places[i] = set[2 * place] <= id && id <= set[2 * place + 1] ? place : -1;
  });
}
