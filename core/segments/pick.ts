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

/** Some places of a batch that lie in one segment, with their lists and their rows there. */
interface Share {
  readonly places: Int32Array;
  readonly lists: Int32Array;
  readonly rows: Float64Array;
}

function shareOf({ segment, before }: Addressed, addresses: Float64Array, wanted?: Int32Array): Share {
  const { sublistLists } = segment.directory;
  const firstRows = segment.tails?.firstRows;
  const { length } = wanted ?? addresses;
  const places = new Int32Array(length);
  const lists = new Int32Array(length);
  const rows = new Float64Array(firstRows ? length : 0);
  let count = 0;
  for (let at = 0; at < length; at++) {
    const place = wanted ? wanted[at] : at;
    const address = addresses[place] - before * SUBLIST_ROWS;
    if (address < 0 || address >= sublistLists.length * SUBLIST_ROWS) continue;
    const sublist = (address / SUBLIST_ROWS) | 0;
    if (firstRows) rows[count] = firstRows[sublist] + address - sublist * SUBLIST_ROWS;
    lists[count] = sublistLists[sublist];
    places[count++] = place;
  }
  return { places: places.subarray(0, count), lists: lists.subarray(0, count), rows: rows.subarray(0, count) };
}

/** Fills the `wanted` places of `codes` (queries, k, bytes), or else all, and gives it. */
export function pickCodes(
  { kernels, model }: Codec,
  parts: readonly Masked[],
  { addresses }: Located,
  codes: Uint8Array,
  wanted?: Int32Array,
): Uint8Array {
  const sizes = { codes, bytes: model.settings.bytes, scanBytes: headBytes(model), addresses };
  for (const part of addressed(parts)) {
    const { places, lists, rows } = shareOf(part, addresses, wanted);
    if (places.length === 0) continue;
    for (const window of part.segment.windows(lists)) {
      const args = Object.assign({ places, firstAddress: part.firstAddressOf(window) }, sizes, window);
      kernels.pickHeads(hasTrailer(model) ? args : { ...args, sublistCells: undefined });
    }
    part.segment.tails?.read(codes, places, rows);
  }
  return codes;
}

export function withCodes(codec: Codec, parts: readonly Masked[], found: Located): Neighbours & { codes: Codes } {
  const { queries, k, ids, distances } = found;
  const dim = codec.model.settings.bytes;
  const data = pickCodes(codec, parts, found, new Uint8Array(ids.length * dim));
  return { queries, k, ids, distances, codes: { data, rows: ids.length, dim } };
}
