// The rows that a search may find: all that are not deleted, or those of them that pass a filter.
import { idsOfNumbers } from "../ids.ts";
import { lazy } from "../lazy.ts";
import { hide, type Masked, showingOnly, unmasked } from "../segments/masked.ts";
import type { Contents, Rows } from "./contents.ts";

export interface View {
  /** The segments, each under a mask of the rows that are not shown. */
  parts(): readonly Masked[];
  count(): number;
  /** It knows of the rows below this. */
  end(): number;
  rows(): Rows;
  /** Those of its rows that are in no segment. */
  unsealed(): Rows;
  /** Takes in the rows up to `next`: all of them, or only those that are `added`. */
  extend(next: number, added?: Rows): void;
  /** In any order. Those that it does not show are passed over. */
  remove(rows: Rows): void;
}

/** The segments hold the rows below `sealed`. Without `passing`, all rows below `end` are shown. */
export function createView({ kernels, lists: index }: Contents, sealed: number, end: number, passing?: Rows): View {
  /** 1 for each row that is shown. */
  let shown = new Uint8Array(end).fill(passing ? 0 : 1);
  for (const row of passing ?? []) shown[row] = 1;
  let count = passing?.length ?? end;
  const masked = lazy(() => {
    const whole = index?.().segments.map(unmasked) ?? [];
    return passing ? whole.map((part) => showingOnly(kernels, part, idsOfNumbers(passing))) : whole;
  });
  /** The masks wait to be asked for, since an exact search does without the segments. */
  const unmaskedRemovals: Rows[] = [];

  function parts(): readonly Masked[] {
    for (const rows of unmaskedRemovals) for (const part of masked()) hide(kernels, part, idsOfNumbers(rows));
    unmaskedRemovals.length = 0;
    return masked();
  }

  function listFrom(start: number): Rows {
    const rows = new Int32Array(Math.min(count, end - start));
    let found = 0;
    for (let row = start; row < end; row++) if (shown[row]) rows[found++] = row;
    return rows.subarray(0, found);
  }
  const freshLists = () => ({ all: lazy(() => listFrom(0)), unsealed: lazy(() => listFrom(sealed)) });
  let lists = freshLists();

  return {
    parts,
    count: () => count,
    end: () => end,
    rows: () => lists.all(),
    unsealed: () => lists.unsealed(),

    extend(next, added) {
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

    remove(rows) {
      unmaskedRemovals.push(rows);
      for (const row of rows) {
        count -= shown[row];
        shown[row] = 0;
      }
      lists = freshLists();
    },
  };
}
