// The contents of an index after an edit, for writing it out.
import type { Spool } from "../bytes.ts";
import { DataError, option, phrase } from "../errors.ts";
import { coverOf, difference, type IdSet, intersection, NO_IDS, setOfRanges, sizeOfSet, union } from "../id-set.ts";
import type { IdRange } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { SUBLIST_ROWS } from "../limits.ts";
import type { Codec } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import { idTableOf, ordinalsOf } from "../segments/id-table.ts";
import { type Masked, readList, shownIds } from "../segments/masked.ts";
import { type Entries, takeEntries } from "../types/codes.ts";
import type { Clustering, Index } from "../types/index.ts";
import { assignLists, sortByGroup } from "./assign.ts";
import { restore, type Stored, store } from "./store.ts";

/** An index names the ids that it has had in at most this many ranges, since every search's header repeats them. */
const MOST_RANGES = 1024;

export const rangesWith = (ranges: readonly IdRange[], added: IdSet): IdRange[] =>
  coverOf(union(setOfRanges(ranges), added), MOST_RANGES);

export const emptyIndex = (model: NamedModel, clustering: Clustering): Index => ({
  probes: 1,
  ...clustering,
  model,
  count: 0,
  ranges: [],
  ids: () => NO_IDS,
  read: () => [],
});

/** What these segments show. It is valid until their masks change. */
export function joinedIndex(codec: Codec<NamedModel>, clustering: Clustering, parts: readonly Masked[]): Index {
  const ids = parts.map(shownIds).reduce(union, NO_IDS);
  return {
    ...emptyIndex(codec.model, clustering),
    count: sizeOfSet(ids),
    ranges: rangesWith([], ids),
    ids: () => ids,
    *read(list) {
      for (const part of parts) yield* readList(codec, part, list);
    },
  };
}

export const repeatedId = (id: bigint): DataError =>
  new DataError(
    phrase`id ${id} is repeated; give new codes ids of their own (${option("firstId")}), or delete the old one`,
  );

/** The union of two sets that must have no id in common. */
export function disjointUnion(a: IdSet, b: IdSet): IdSet {
  const [repeated] = intersection(a, b);
  if (repeated !== undefined) throw repeatedId(repeated);
  return union(a, b);
}

export function without(kernels: Kernels, index: Index, deleted: IdSet): Index {
  const ids = difference(index.ids(), deleted);
  const table = idTableOf(deleted);
  return {
    ...index,
    count: sizeOfSet(ids),
    ids: () => ids,
    *read(list) {
      for (const entries of index.read(list)) {
        const ordinals = ordinalsOf(kernels, table, entries.ids);
        const kept = new Int32Array(ordinals.length).map((_, row) => row).filter((row) => ordinals[row] < 0);
        yield kept.length < ordinals.length ? takeEntries(entries, kept) : entries;
      }
    },
  };
}

/** A batch in order of list: list l has its rows from starts[l] up to starts[l + 1]. */
export interface AssignedBatch extends Stored {
  readonly starts: Int32Array;
}

/** Assigns the entries to their lists, and sets them aside in `spool`. */
export function assignBatch(codec: Codec, clustering: Clustering, entries: Entries, spool: Spool): AssignedBatch {
  const { order, starts } = sortByGroup(assignLists(codec, clustering, entries.codes), clustering.centroids.rows);
  return { ...store(spool, takeEntries(entries, order)), starts };
}

/** The index with these batches, whose ids are `added`, at the ends of its lists. */
export function withBatches(index: Index, batches: readonly AssignedBatch[], added: IdSet, spool: Spool): Index {
  const ids = disjointUnion(index.ids(), added);
  return {
    ...index,
    count: sizeOfSet(ids),
    ranges: rangesWith(index.ranges, added),
    ids: () => ids,
    *read(list) {
      yield* index.read(list);
      for (const batch of batches) {
        const end = batch.starts[list + 1];
        for (let start = batch.starts[list]; start < end; start += SUBLIST_ROWS) {
          yield restore(spool, batch, start, Math.min(end, start + SUBLIST_ROWS));
        }
      }
    },
  };
}
