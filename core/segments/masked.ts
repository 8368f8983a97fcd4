// Tombstones and filters. A segment's mask has a bit for each ordinal, and both hide a row by setting its bit.
import { difference, type IdFilter, type IdSet, setOfIds } from "../id-set.ts";
import type { Kernels } from "../kernels/index.ts";
import { idOf } from "../kernels/plain/ids.ts";
import type { Codec } from "../model/codec.ts";
import { type Entries, takeEntries } from "../types/codes.ts";
import { ordinalsOf, setOfTable } from "./id-table.ts";
import { type Unpacked, unpack } from "./pack.ts";
import type { Segment } from "./segment.ts";

/** Its owner changes the mask in place, so that hiding a row costs the same in a segment of any size. */
export interface Masked {
  readonly segment: Segment;
  /** Absent until a row is hidden. */
  mask?: Uint8Array;
  /** The rows that are not hidden. */
  live: number;
}

export const unmasked = (segment: Segment): Masked => ({ segment, live: segment.count });

const maskBytes = ({ count }: Segment): number => Math.ceil(count / 8);

const isHidden = (mask: Uint8Array | undefined, ordinal: number): boolean =>
  mask !== undefined && (mask[Math.floor(ordinal / 8)] & (1 << (ordinal & 7))) !== 0;

function flip(mask: Uint8Array, ordinal: number): void {
  mask[Math.floor(ordinal / 8)] ^= 1 << (ordinal & 7);
}

/** The first of these ids that the segment shows, if any. */
export function firstShown(kernels: Kernels, { segment, mask }: Masked, ids: BigInt64Array): bigint | undefined {
  const ordinals = ordinalsOf(kernels, segment.idTable(), ids);
  return ids[ordinals.findIndex((ordinal) => ordinal >= 0 && !isHidden(mask, ordinal))];
}

/** Hides these ids, and returns the ordinals of those that were shown until now. */
export function hide(kernels: Kernels, part: Masked, ids: BigInt64Array): Float64Array {
  const ordinals = ordinalsOf(kernels, part.segment.idTable(), ids);
  let count = 0;
  for (let at = 0; at < ordinals.length; at++) {
    if (ordinals[at] < 0 || isHidden(part.mask, ordinals[at])) continue;
    part.mask ??= new Uint8Array(maskBytes(part.segment));
    flip(part.mask, ordinals[at]);
    ordinals[count++] = ordinals[at];
  }
  part.live -= count;
  return ordinals.subarray(0, count);
}

/** Undoes `hide`. */
function reveal(part: Masked, ordinals: Float64Array): void {
  for (const ordinal of ordinals) flip(part.mask as Uint8Array, ordinal);
  part.live += ordinals.length;
}

/** The same segment under a new mask, which shows only those of these ids that the old one does. */
export function showingOnly(kernels: Kernels, { segment, mask: old }: Masked, ids: BigInt64Array): Masked {
  const ordinals = ordinalsOf(kernels, segment.idTable(), ids);
  const mask = new Uint8Array(maskBytes(segment)).fill(255);
  let live = 0;
  for (let at = 0; at < ordinals.length; at++) {
    if (ordinals[at] < 0 || isHidden(old, ordinals[at]) || !isHidden(mask, ordinals[at])) continue;
    flip(mask, ordinals[at]);
    live++;
  }
  return { segment, mask, live };
}

export interface Filtered {
  /** The segments as the filter leaves them. */
  readonly parts: readonly Masked[];
  /** Undoes any change to the segments that were given. */
  lift(): void;
}

export function applyFilter(kernels: Kernels, given: readonly Masked[], { only, except }: IdFilter): Filtered {
  const parts = only ? given.map((part) => showingOnly(kernels, part, only)) : given;
  // Reading a table of ids can fail, which must happen before any mask has changed.
  for (const { segment } of except ? parts : []) segment.idTable();
  const hidden = except ? parts.map((part) => hide(kernels, part, except)) : [];
  return {
    parts,
    lift() {
      for (const [place, ordinals] of hidden.entries()) reveal(parts[place], ordinals);
    },
  };
}

export function shownIds({ segment, mask, live }: Masked): IdSet {
  const table = segment.idTable();
  const hidden = new BigInt64Array(segment.count - live);
  for (let ordinal = 0, at = 0; at < hidden.length; ordinal++) {
    if (isHidden(mask, ordinal)) hidden[at++] = idOf(table, ordinal);
  }
  return hidden.length ? difference(setOfTable(table), setOfIds(hidden)) : setOfTable(table);
}

/** The places of the rows that the mask shows. */
export const shownRows = ({ ordinals }: Unpacked, mask?: Uint8Array): Int32Array =>
  new Int32Array(ordinals.length).map((_, row) => row).filter((row) => !isHidden(mask, ordinals[row]));

function* sublistsIn(codec: Codec, segment: Segment, list: number): Generator<Unpacked> {
  const { listOffsets } = segment.directory;
  for (const window of segment.windows([list])) {
    const end = Math.min(window.sublistRows.length, listOffsets[list + 1] - window.firstSublist);
    for (let sublist = Math.max(0, listOffsets[list] - window.firstSublist); sublist < end; sublist++) {
      yield unpack(codec, segment, window, sublist, sublist + 1);
    }
  }
}

/** The rows of one list that are shown, a sublist at a time. */
export function* readList(codec: Codec, { segment, mask }: Masked, list: number): Generator<Entries> {
  for (const rows of sublistsIn(codec, segment, list)) yield mask ? takeEntries(rows, shownRows(rows, mask)) : rows;
}
