// The rows that a search may find: all that are not deleted, or those of them that pass a filter.
import { idsOfNumbers } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { lazy } from "../lazy.ts";
import type { Codec } from "../model/codec.ts";
import { hide, type Masked, showingOnly, shownInList, unmasked } from "../segments/masked.ts";
import type { Segment } from "../segments/segment.ts";
import type { Shares } from "./curve.ts";

/** Row numbers, which rise unless said otherwise. */
export type Rows = Int32Array;

/** The segments hold the rows below `sealed`. Without `passing`, all rows below `end` are shown. */
export function createView(
  kernels: Kernels,
  segments: readonly Segment[],
  sealed: number,
  end: number,
  passing?: Rows,
) {
  /** 1 for each row that is shown. */
  let shown = new Uint8Array(end).fill(passing ? 0 : 1);
  for (const row of passing ?? []) shown[row] = 1;
  let count = passing?.length ?? end;
  const only = passing && idsOfNumbers(passing);
  const parts = segments.map(unmasked).map((part) => (only ? showingOnly(kernels, part, only) : part));

  function listFrom(start: number): Rows {
    const rows = new Int32Array(Math.min(count, end - start));
    let found = 0;
    for (let row = start; row < end; row++) if (shown[row]) rows[found++] = row;
    return rows.subarray(0, found);
  }
  const freshLists = () => ({ all: lazy(() => listFrom(0)), unsealed: lazy(() => listFrom(sealed)) });
  let lists = freshLists();

  return {
    parts: parts as readonly Masked[],
    count: (): number => count,
    end: (): number => end,
    rows: (): Rows => lists.all(),
    unsealed: (): Rows => lists.unsealed(),

    /** Takes in the rows up to `next`: all of them, or only those that pass. */
    extend(next: number, added?: Rows): void {
      if (next > shown.length) {
        const old = shown;
        shown = new Uint8Array(Math.ceil(1.25 * next));
        shown.set(old);
      }
      shown.fill(added ? 0 : 1, end, next);
      for (const row of added ?? []) shown[row] = 1;
      count += added?.length ?? next - end;
      end = next;
      lists = freshLists();
    },

    /** In any order. Those that it does not show are passed over. */
    remove(rows: Rows): void {
      for (const part of parts) hide(kernels, part, idsOfNumbers(rows));
      for (const row of rows) {
        count -= shown[row];
        shown[row] = 0;
      }
      lists = freshLists();
    },
  };
}

export type View = ReturnType<typeof createView>;

const SAMPLE_LISTS = 1024;
/** Few neighbourhoods lie more than this many deviations below the mean. */
const DEVIATIONS = 2;

/**
 * A filter that follows the vectors, as a topic does, passes little or nothing around some queries. That shows in how
 * much more its share varies from list to list than chance would make it.
 */
export function sharesOf(codec: Codec, filtered: View, all: View): Shares {
  const [some, whole] = [filtered, all].map(({ parts }) => parts[0]);
  const overall = filtered.count() / all.count();
  const share = some.live / whole.live;
  const lists = whole.segment.directory.listOffsets.length - 1;
  let excess = 0;
  let pairs = 0;
  for (let list = 0; list < lists; list += Math.ceil(lists / SAMPLE_LISTS)) {
    const [passed, rows] = shownInList(codec, whole.segment, list, [some.mask, whole.mask]);
    excess += (passed - share * rows) ** 2 - rows * share * (1 - share);
    pairs += rows * (rows - 1);
  }
  const local = Math.min(overall, share) - DEVIATIONS * Math.sqrt(Math.max(0, excess) / pairs);
  return { overall, local: Math.max(0, local) || 0 };
}
