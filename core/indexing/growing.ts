// An index that is edited in memory, as in Lucene. A deletion sets tombstones in a mask, and an addition makes a small
// segment. Small segments are merged, so that a search meets only a few; the stored one is rewritten only when saved.

import { DataError } from "../errors.ts";
import { setOfIds, sizeOfSet } from "../id-set.ts";
import { countIds } from "../ids.ts";
import type { Codec } from "../model/codec.ts";
import { firstShown, hide, type Masked, shownRows, unmasked } from "../segments/masked.ts";
import { segmentsKept } from "../segments/merge-policy.ts";
import { packSegment, unpack } from "../segments/pack.ts";
import type { StoredIndex } from "../segments/stored.ts";
import { concatEntries, type Entries, sliceEntries, takeEntries } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import { assignLists } from "./assign.ts";
import { joinedIndex, rangesWith, repeatedId } from "./edit.ts";

const MOST_SEGMENT_BYTES = 2 ** 28;

interface Assigned extends Entries {
  /** The list of each row. */
  readonly assignments: Int32Array;
}

/** The rows that a segment in memory shows. */
function rowsOf(codec: Codec, { segment, mask }: Masked): Assigned {
  const [window] = segment.windows([]);
  const { sublistLists, sublistRows } = window;
  const all = unpack(codec, segment, window, 0, sublistRows.length);
  const assignments = new Int32Array(segment.count);
  for (let sublist = 0, row = 0; sublist < sublistRows.length; row += sublistRows[sublist++])
    assignments.fill(sublistLists[sublist], row, row + sublistRows[sublist]);
  const shown = shownRows(all, mask);
  return { ...takeEntries(all, shown), assignments: shown.map((row) => assignments[row]) };
}

function merged(older: Assigned, newer: Assigned): Assigned {
  const assignments = new Int32Array(older.assignments.length + newer.assignments.length);
  assignments.set(older.assignments);
  assignments.set(newer.assignments, older.assignments.length);
  return { ...concatEntries([older, newer]), assignments };
}

/** A call that fails changes nothing. */
export function createGrowingIndex(stored: StoredIndex) {
  const { codec } = stored;
  const { kernels } = codec;
  const lists = stored.centroids.rows;
  const mostRows = Math.floor(MOST_SEGMENT_BYTES / (codec.model.settings.bytes + 16));
  /** The stored segment, then those in memory from the oldest on. */
  let parts = [unmasked(stored.segment)];
  let { ranges } = stored;
  let had = countIds(ranges);
  const count = (): number => parts.reduce((sum, part) => sum + part.live, 0);

  function withRows(held: readonly Masked[], entries: Entries): Masked[] {
    const [, ...inMemory] = held;
    const counts = inMemory.map(({ live }) => live);
    const kept = held.slice(0, 1 + segmentsKept(counts, entries.ids.length, mostRows));
    const added = { ...entries, assignments: assignLists(codec, stored, entries.codes) };
    const rows = held
      .slice(kept.length)
      .reduceRight((newer, part) => merged(rowsOf(codec, part), newer), added as Assigned);
    return [...kept, unmasked(packSegment(codec, rows, setOfIds(rows.ids), { lists, assignments: rows.assignments }))];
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
