// The rows that a search may find: all that are not deleted, or those of them that pass a filter.
import { idsOfNumbers } from "../ids.ts";
import { lazy } from "../lazy.ts";
import { hide, type Masked, showingOnly, unmasked } from "../segments/masked.ts";
import { bisect } from "./bisect.ts";
import type { Contents, Rows } from "./contents.ts";
import {
  addRange,
  addRows,
  allRows,
  dropRows,
  hasRow,
  noRows,
  type RowSet,
  rowsIn,
  sizeOf,
  subtract,
  withRoom,
} from "./row-set.ts";

export interface View {
  /** The segments, each under a mask of the rows that are not shown. */
  parts(): readonly Masked[];
  count(): number;
  /** It knows of the rows below this. */
  end(): number;
  has(row: number): boolean;
  rows(): Rows;
  /** Those of its rows that are in no segment. */
  unsealed(): Rows;
  /** Another view, of its rows but these. */
  without(rows: RowSet): View;
  /** Takes in the rows up to `next`: all of them, or only those that are `added`. */
  extend(next: number, added?: Rows): void;
  /** In any order. Those that it does not show are passed over. */
  remove(rows: Rows): void;
}

/** The segments hold the rows below `sealed`. It keeps the set or list of rows that it is to show for its own. */
export function createView(
  contents: Contents,
  sealed: number,
  end: number,
  passing: RowSet | Rows = allRows(end),
): View {
  const { kernels, lists: index } = contents;
  const isList = passing instanceof Int32Array;
  let count = isList ? passing.length : sizeOf(passing);
  /** A search of a short list does without it. */
  let set = isList ? undefined : passing;
  function shown(): RowSet {
    set ??= addRows(noRows(end), passing as Rows);
    return set;
  }
  const freshLists = () => ({
    all: lazy(() => rowsIn(shown(), 0, end, count)),
    unsealed: lazy(() => rowsIn(shown(), sealed, end, count)),
  });
  const partsOf = (list: Rows) => ({
    all: () => list,
    unsealed: () => list.subarray(bisect(list, (row) => row >= sealed)),
  });
  let lists = isList ? partsOf(passing) : freshLists();
  /** The masks wait to be asked for, since an exact search does without the segments. */
  let masked: readonly Masked[] | undefined;
  const toHide: Rows[] = [];

  /** From the rows that are shown or from the others, whichever are fewer. */
  function firstMasks(): Masked[] {
    const whole = index?.().segments.map(unmasked) ?? [];
    if (2 * count < end) return whole.map((part) => showingOnly(kernels, part, idsOfNumbers(lists.all())));
    if (count < end) toHide.push(rowsIn(subtract(allRows(end), shown())));
    return whole;
  }

  return {
    parts() {
      masked ??= firstMasks();
      for (const rows of toHide) for (const part of masked) hide(kernels, part, idsOfNumbers(rows));
      toHide.length = 0;
      return masked;
    },
    count: () => count,
    end: () => end,
    has: (row) => hasRow(shown(), row),
    rows: () => lists.all(),
    unsealed: () => lists.unsealed(),
    without: (rows) => createView(contents, sealed, end, subtract(shown().slice(), rows)),

    extend(next, added) {
      set = withRoom(shown(), next);
      if (added) addRows(set, added);
      else addRange(set, end, next);
      count += added?.length ?? next - end;
      end = next;
      lists = freshLists();
    },

    remove(rows) {
      if (masked) toHide.push(rows);
      for (const row of rows) count -= Number(hasRow(shown(), row));
      dropRows(shown(), rows);
      lists = freshLists();
    },
  };
}
