// Leaving ids out. A filter does so for one search, and a deletion is the same thing written down.
import { difference, filtered, type IdFilter, type IdSet, setOfRanges, sizeOfSet } from "../id-set.ts";
import { idRange } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { type CodeRun, type Entries, takeEntries } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import type { Origin } from "../types/results.ts";

export function selectEntries(kernels: Kernels, entries: Entries, set: IdSet): Entries {
  const places = new Int32Array(entries.ids.length);
  kernels.findRanges({ places, ids: entries.ids, set });
  let count = 0;
  for (let row = 0; row < places.length; row++) if (places[row] >= 0) places[count++] = row;
  return count === places.length ? entries : takeEntries(entries, places.subarray(0, count));
}

export function selectRun({ firstId, codes }: CodeRun, filter: IdFilter): Entries {
  const set = filtered(setOfRanges([idRange(firstId, codes.rows)]), filter);
  const [rows, bytes] = [sizeOfSet(set), codes.dim];
  const [ids, data] = [new BigInt64Array(rows), new Uint8Array(rows * bytes)];
  for (let at = 0, row = 0; at < set.length; at += 2) {
    data.set(
      codes.data.subarray(Number(set[at] - firstId) * bytes, Number(set[at + 1] + 1n - firstId) * bytes),
      row * bytes,
    );
    for (let id = set[at]; id <= set[at + 1]; id++) ids[row++] = id;
  }
  return { ids, codes: { data, rows, dim: bytes } };
}

export function selectIndex(kernels: Kernels, index: Index, filter: IdFilter): Index {
  const ids = filtered(index.ids(), filter);
  const count = sizeOfSet(ids);
  if (count === index.count) return index;
  return {
    ...index,
    count,
    sizes: undefined,
    ids: () => ids,
    *read(list) {
      if (count > 0) for (const piece of index.read(list)) yield selectEntries(kernels, piece, ids);
    },
  };
}

/** Those of the ids that a search did not have. `ranges` are its own: those of plain codes, and all that `indexes` had. */
export function unknownIds(ids: IdSet, { ranges }: Origin, indexes: readonly Index[]): IdSet {
  const plain = indexes.reduce((rest, index) => difference(rest, setOfRanges(index.ranges)), setOfRanges(ranges));
  return indexes.reduce((rest, index) => difference(rest, index.ids()), difference(ids, plain));
}
