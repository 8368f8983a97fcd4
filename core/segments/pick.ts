// A scan leaves only the address of each code that it finds. Those that are wanted are then picked from their segments.
import { SUBLIST_ROWS } from "../limits.ts";
import type { Codes, Neighbours } from "../matrix.ts";
import { type Codec, hasTrailer } from "../model/codec.ts";
import { headBytes } from "../model/model.ts";
import type { Masked } from "./masked.ts";
import type { Window } from "./segment.ts";

/** Neighbours by d2, in some segments. */
export interface Located extends Neighbours {
  /** (queries, k): a code's sublist, counted through all the segments, times SUBLIST_ROWS, plus its row there. Or -1. */
  readonly addresses: Float64Array;
}

/** With nothing in any place. */
export const blankLocated = (queries: number, k: number): Located => ({
  queries,
  k,
  ids: new BigInt64Array(queries * k).fill(-1n),
  distances: new Float64Array(queries * k).fill(Infinity),
  addresses: new Float64Array(queries * k).fill(-1),
});

interface Addressed extends Masked {
  /** The sublists of the segments before it. */
  readonly before: number;
  firstAddressOf(window: Window): number;
}

/** Those segments that show any row. */
export function addressed(parts: readonly Masked[]): Addressed[] {
  let sublists = 0;
  return parts
    .filter(({ live }) => live > 0)
    .map(({ segment, mask, live }) => {
      const before = sublists;
      sublists += segment.directory.sublistRows.length;
      return { segment, mask, live, before, firstAddressOf: (window) => (before + window.firstSublist) * SUBLIST_ROWS };
    });
}

/** Fills these places of `codes` (queries, k, bytes), or else all, and gives it. */
export function pickCodes(
  { kernels, model }: Codec,
  parts: readonly Masked[],
  { addresses }: Located,
  codes: Uint8Array,
  wanted: Int32Array = new Int32Array(addresses.length).map((_, place) => place),
): Uint8Array {
  const sizes = { codes, bytes: model.settings.bytes, scanBytes: headBytes(model), addresses };
  for (const { segment, before, firstAddressOf } of addressed(parts)) {
    const { directory, tails } = segment;
    const own = new Int32Array(wanted.length);
    const lists = new Int32Array(wanted.length);
    const rows = new Float64Array(tails ? wanted.length : 0);
    let count = 0;
    for (let at = 0; at < wanted.length; at++) {
      const address = addresses[wanted[at]] - before * SUBLIST_ROWS;
      const sublist = Math.floor(address / SUBLIST_ROWS);
      if (sublist < 0 || sublist >= directory.sublistLists.length) continue;
      if (tails) rows[count] = tails.firstRows[sublist] + address - sublist * SUBLIST_ROWS;
      lists[count] = directory.sublistLists[sublist];
      own[count++] = wanted[at];
    }
    if (count === 0) continue;
    const places = own.subarray(0, count);
    for (const window of segment.windows(lists.subarray(0, count))) {
      const args = Object.assign({ places, firstAddress: firstAddressOf(window) }, sizes, window);
      kernels.pickHeads(hasTrailer(model) ? args : { ...args, sublistCells: undefined });
    }
    tails?.read(codes, places, rows.subarray(0, count));
  }
  return codes;
}

export function withCodes(codec: Codec, parts: readonly Masked[], found: Located): Neighbours & { codes: Codes } {
  const { queries, k, ids, distances } = found;
  const dim = codec.model.settings.bytes;
  const data = pickCodes(codec, parts, found, new Uint8Array(ids.length * dim));
  return { queries, k, ids, distances, codes: { data, rows: ids.length, dim } };
}
