// An index that is edited in memory. A deletion sets bits in a mask, and an addition makes a small segment. Small
// segments are merged, so that a search meets only a few; the stored one is rewritten only when all is written out.
import { DataError } from "../errors.ts";
import { setOfIds, sizeOfSet } from "../id-set.ts";
import { countIds } from "../ids.ts";
import type { Codec } from "../model/codec.ts";
import { firstShown, hide, type Masked, shownRows, unmasked } from "../segments/masked.ts";
import { packSegment, unpack } from "../segments/pack.ts";
import type { StoredIndex } from "../segments/stored.ts";
import { concatEntries, type Entries, sliceEntries, takeEntries } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import { dealCodes } from "./deal.ts";
import { joinedIndex, rangesWith, repeatedId } from "./edit.ts";

/** A segment takes in the next newer one while it has fewer rows than this, or than this many times that one's. */
const LEAST_ROWS = 256;
const GROWTH = 4;
const MOST_SEGMENT_BYTES = 2 ** 28;

interface Homed extends Entries {
  /** The list of each row. */
  readonly homes: Int32Array;
}

/** The rows that a segment in memory shows. */
function rowsOf(codec: Codec, { segment, mask }: Masked): Homed {
  const [window] = segment.windows([]);
  const { listPieces, pieceRows } = window;
  const all = unpack(codec, segment.idTable(), window, 0, pieceRows.length);
  const homes = new Int32Array(segment.count);
  for (let piece = 0, list = 0, row = 0; piece < pieceRows.length; row += pieceRows[piece++]) {
    while (listPieces[list + 1] <= piece) list++;
    homes.fill(list, row, row + pieceRows[piece]);
  }
  const shown = shownRows(all, mask);
  return { ...takeEntries(all, shown), homes: shown.map((row) => homes[row]) };
}

function joined(older: Homed, newer: Homed): Homed {
  const homes = new Int32Array(older.homes.length + newer.homes.length);
  homes.set(older.homes);
  homes.set(newer.homes, older.homes.length);
  return { ...concatEntries([older, newer]), homes };
}

/** A call that fails changes nothing. */
export function createGrowingIndex(stored: StoredIndex) {
  const { codec } = stored;
  const { kernels } = codec;
  const lists = stored.centroids.rows;
  const mostRows = Math.floor(MOST_SEGMENT_BYTES / (codec.columns + 16));
  /** The stored segment, then those in memory from the oldest on. */
  let parts = [unmasked(stored.segment)];
  let { ranges } = stored;
  let had = countIds(ranges);
  const count = (): number => parts.reduce((sum, part) => sum + part.live, 0);

  function withRows(held: readonly Masked[], entries: Entries): Masked[] {
    const kept = [...held];
    let rows: Homed = { ...entries, homes: dealCodes(codec, stored, entries.codes) };
    const takesIn = ({ live }: Masked): boolean =>
      live < Math.max(LEAST_ROWS, GROWTH * rows.ids.length) && live + rows.ids.length <= mostRows;
    while (kept.length > 1 && takesIn(kept[kept.length - 1])) rows = joined(rowsOf(codec, kept.pop() as Masked), rows);
    return [...kept, unmasked(packSegment(codec, rows, setOfIds(rows.ids), { lists, homes: rows.homes }))];
  }

  return {
    parts: (): readonly Masked[] => parts,
    count,
    /** One past the highest id that it has had. */
    nextId: (): bigint => ranges.at(-1)?.[1] ?? 0n,
    /** Whether it holds every id of the ranges that it has had. */
    isFull: (): boolean => count() === had,

    add(entries: Entries): void {
      const added = setOfIds(entries.ids);
      if (sizeOfSet(added) < entries.ids.length)
        throw new DataError("an id is repeated among those given; give each once");
      for (const part of parts) {
        const held = firstShown(kernels, part, entries.ids);
        if (held !== undefined) throw repeatedId(held);
      }
      let grown = parts;
      for (let start = 0; start < entries.ids.length; start += mostRows) {
        grown = withRows(grown, sliceEntries(entries, start, start + mostRows));
      }
      parts = grown;
      ranges = rangesWith(ranges, added);
      had = countIds(ranges);
    },

    /** Returns how many of the ids it held. */
    delete(ids: BigInt64Array): number {
      const deleted = parts.reduce((sum, part) => sum + hide(kernels, part, ids).length, 0);
      parts = parts.filter((part, place) => place === 0 || part.live > 0);
      return deleted;
    },

    /** Valid until the next edit. */
    contents: (): Index => ({ ...joinedIndex(codec, stored, parts), ranges }),
  };
}
