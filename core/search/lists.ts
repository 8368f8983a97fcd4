// The scan of an index. A batch of queries is grouped by list, so that each list is read at most once for all of them,
// and the lists that have been read stay in memory for as long as there is room.

import { bytesOf } from "../bytes.ts";
import type { IdFilter } from "../id-set.ts";
import { alignedFloats } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { COLUMN_ROWS } from "../limits.ts";
import type { Matrix } from "../matrix.ts";
import { memoised } from "../memo.ts";
import { axesOf, scannableOf, scannedBytes } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import { type Index, PIECE_ROWS } from "../types/index.ts";
import { mergeLists } from "./merge.ts";
import { chooseProbes, createListRanker, type Probes } from "./probes.ts";
import { emptyShortlists, refuseTables, type Shortlists } from "./scan.ts";
import { selectIndex } from "./select.ts";

const inColumns = (rows: number): number => Math.ceil(rows / COLUMN_ROWS) * COLUMN_ROWS;

/** The rows that all of an index's lists can take in memory. */
export const rowsInMemory = ({ count, centroids }: Index): number => inColumns(count) + COLUMN_ROWS * centroids.rows;

/** Keeps lists in `memory` bytes, and forgets them all when that is full. */
function createListCache(kernels: Kernels, index: Index, memory: number) {
  const { model } = index;
  const [bytes, pickedBytes] = [scannedBytes(model), model.settings.bytes];
  const scannable = scannableOf(kernels, model);
  const lists = index.centroids.rows;
  const room = Math.min(
    rowsInMemory(index),
    inColumns(Math.max(PIECE_ROWS, Math.min(memory / (bytes + 8), 2 ** 30, 2 ** 31 / bytes))),
  );
  const columns = bytesOf(alignedFloats(kernels, (room * bytes) / 4));
  const rowIds = new BigInt64Array(room);
  const [starts, sizes, loaded] = [new Int32Array(lists), new Int32Array(lists), new Uint8Array(lists)];
  const counted = new Float64Array(lists).fill(-1);
  let used = 0;

  /** Calls `whenFull` before it forgets anything. */
  function load(list: number, whenFull: () => void): void {
    let [rows, whole] = [0, true];
    used = inColumns(used);
    [starts[list], sizes[list]] = [used, 0];
    for (const { ids, codes } of index.read(list)) {
      if (used + codes.rows > room) {
        whenFull();
        whole = rows === 0;
        for (const array of [starts, sizes, loaded]) array.fill(0);
        used = 0;
      }
      kernels.toColumns({ columns, first: used, codes: scannable(codes).data, rows: codes.rows, bytes });
      rowIds.set(ids, used);
      used += codes.rows;
      sizes[list] += codes.rows;
      rows += codes.rows;
    }
    loaded[list] = +whole;
    counted[list] = rows;
  }

  function sizeOf(list: number): number {
    if (index.sizes) return index.sizes[list];
    if (counted[list] < 0) load(list, () => {});
    return counted[list];
  }

  function scan(tables: Matrix, probes: Probes, k: number): Shortlists {
    const queryCount = tables.rows;
    let found: Shortlists | undefined;
    function scanLoaded(): void {
      const more = emptyShortlists(queryCount, k, pickedBytes);
      const outputs = { ids: more.ids, distances: more.distances, picked: more.codes.data, pickedBytes };
      const inputs = { tables: tables.data, columns, rowIds, starts, sizes, ...probes };
      if (kernels.scanLists({ ...outputs, ...inputs, queryCount, bytes, k })) refuseTables();
      found = found ? mergeLists(found, more, k) : more;
    }
    // What is left of a list that outgrew the memory must not count twice.
    const missing = new Set<number>();
    for (const list of probes.probed) if (!loaded[list]) missing.add(list);
    for (const list of missing) sizes[list] = 0;
    for (const list of Int32Array.from(missing).sort()) load(list, scanLoaded);
    scanLoaded();
    return found as Shortlists;
  }

  return { sizeOf, scan };
}

export interface ListOptions {
  /** Exactly this many, unless a filter calls for more. By default the index's own, and more for a full shortlist. */
  readonly probes?: number;
  readonly filter?: IdFilter;
  /** Bytes for the lists. The first search of an index settles it. */
  readonly memory: number;
}

const rankerOf = memoised((kernels: Kernels, model: NamedModel) =>
  memoised((_: Kernels, centroids: Matrix) => createListRanker(kernels, centroids, model.settings.metric)),
);
const cachesOf = memoised((_: Kernels, __: Index): ReturnType<typeof createListCache>[] => []);

/** Gives each query's `wanted` nearest codes by d2 among the lists that it probes. */
export function createListScan(
  kernels: Kernels,
  whole: Index,
  wanted: number,
  { probes, filter, memory }: ListOptions,
) {
  const index = filter ? selectIndex(kernels, whole, filter) : whole;
  const { model, centroids, count } = index;
  const caches = cachesOf(kernels, index);
  caches[0] ??= createListCache(kernels, index, memory);
  const { sizeOf, scan } = caches[0];
  const rank = rankerOf(kernels, model)(kernels, centroids);
  const k = Math.min(wanted, count);
  const lists = centroids.rows;
  // The fewer ids pass a filter, the further away the nearest of them lie.
  const usual = Math.ceil(index.probes * Math.sqrt((whole.count + 1) / (count + 1)));
  const reach = { lists, probes: Math.min(lists, probes ?? usual), least: probes && !filter ? 0 : k, sizeOf };
  return (queries: Matrix, tables: Matrix): Shortlists =>
    k && queries.rows
      ? scan(tables, chooseProbes(rank, axesOf(kernels, model).place(queries), reach), k)
      : emptyShortlists(queries.rows, 0, model.settings.bytes);
}
