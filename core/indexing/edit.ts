// Adding to an index.
import type { Spool } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { coverOf, type IdSet, intersection, NO_IDS, setOfRanges, sizeOfSet, union } from "../id-set.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Codes, sliceRows } from "../matrix.ts";
import { axesOf } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import { type Entries, takeEntries } from "../types/codes.ts";
import { type Clustering, type Index, PIECE_ROWS } from "../types/index.ts";
import { assign } from "./cluster.ts";
import { restore, type Stored, store } from "./store.ts";

/** An index names the ids that it has had in at most this many ranges, since every search's header repeats them. */
const MOST_RANGES = 1024;
const FLOATS_AT_ONCE = 1 << 21;

export const emptyIndex = (model: NamedModel, clustering: Clustering): Index => ({
  ...clustering,
  model,
  count: 0,
  ranges: [],
  ids: () => NO_IDS,
  read: () => [],
});

/** The union of two sets that must have no id in common. */
export function disjointUnion(a: IdSet, b: IdSet): IdSet {
  const [repeated] = intersection(a, b);
  if (repeated === undefined) return union(a, b);
  throw new DataError(
    `id ${repeated} is repeated; give new codes ids of their own (--first-id), or delete the old one`,
  );
}

/** The list of each code. Equal codes are decoded once, and those that begin alike share the work. */
function listsOf(kernels: Kernels, { model, centroids }: Index, { data: codes, rows, dim: bytes }: Codes): Int32Array {
  const lists = new Int32Array(rows);
  if (centroids.rows === 1) return lists;
  const [order, starts, distinct] = [new Int32Array(rows), new Int32Array(rows + 1), new Uint8Array(rows * bytes)];
  const groups = kernels.groupCodes({ order, starts, distinct, codes, rows, bytes });
  const { decode, width } = axesOf(kernels, model);
  const step = Math.min(groups, Math.ceil(FLOATS_AT_ONCE / width));
  const memory = new Float32Array(step * width);
  for (let first = 0; first < groups; first += step) {
    const vectors = decode(sliceRows({ data: distinct, rows: groups, dim: bytes }, first, first + step), memory);
    assign(kernels, centroids, vectors).forEach((list, i) => {
      for (let at = starts[first + i]; at < starts[first + i + 1]; at++) lists[order[at]] = list;
    });
  }
  return lists;
}

/** A batch in order of list: list l has its rows from starts[l] up to starts[l + 1]. */
export interface Dealt extends Stored {
  readonly starts: Int32Array;
}

/** Deals the entries into the index's lists, and sets them aside in `spool`. */
export function deal(kernels: Kernels, index: Index, entries: Entries, spool: Spool): Dealt {
  const lists = listsOf(kernels, index, entries.codes);
  const starts = new Int32Array(index.centroids.rows + 1);
  for (const list of lists) starts[list + 1]++;
  for (let list = 1; list < starts.length; list++) starts[list] += starts[list - 1];
  const [order, next] = [new Int32Array(lists.length), starts.slice()];
  for (let row = 0; row < lists.length; row++) order[next[lists[row]]++] = row;
  return { ...store(spool, takeEntries(entries, order)), starts };
}

/** The index with these batches, whose ids are `added`, at the ends of its lists. */
export function withBatches(index: Index, batches: readonly Dealt[], added: IdSet, spool: Spool): Index {
  const ids = disjointUnion(index.ids(), added);
  return {
    ...index,
    count: sizeOfSet(ids),
    ranges: coverOf(union(setOfRanges(index.ranges), added), MOST_RANGES),
    sizes: undefined,
    ids: () => ids,
    *read(list) {
      yield* index.read(list);
      for (const batch of batches) {
        const end = batch.starts[list + 1];
        for (let start = batch.starts[list]; start < end; start += PIECE_ROWS) {
          yield restore(spool, batch, start, Math.min(end, start + PIECE_ROWS));
        }
      }
    },
  };
}
