// Indexes the fields that filters use, in memory. Rows never change, so an index only grows until a compaction.
import { fieldSource, type Source } from "../../core/collection/filter/compile.ts";
import { KEY } from "../../core/collection/filter/condition.ts";
import type { Indexes } from "../../core/collection/filter/look-up.ts";
import { type Postings, postingsOf } from "../../core/collection/filter/postings.ts";
import { addRange, dropRows, noRows, pagesOf, type RowSet, withRoom } from "../../core/collection/row-set.ts";
import type { State } from "../../core/collection/state.ts";
import type { Catalogue } from "./catalogue.ts";

const MOST_FIELDS = 32;
/** A run has at most this many rows, which bounds the pause for making one. */
const RUN_ROWS = 1 << 18;
/** New rows make a new run, along with each earlier one that is at most this many times as long. */
const MERGE_RATIO = 4;
/** A field with more distinct text than this in one run is prose, and is scanned instead. */
const MOST_CHARACTERS = 1 << 25;
const PAGE_ROWS = 4096;

interface Run {
  readonly first: number;
  readonly end: number;
  /** Absent where there is too much text. */
  readonly postings?: Postings;
}

interface Held {
  /** The file whose row numbers these are. */
  readonly vectors: string;
  /** The rows that are not deleted, and the state's `end` and `deleted` that this follows. */
  live: RowSet;
  end: number;
  deleted: number;
  /** By the field and its SQL, the last used last. */
  readonly fields: Map<string, Run[]>;
}

const heldFor = new WeakMap<Catalogue, Held>();

function heldAt(catalogue: Catalogue, { vectors, end, deleted }: State): Held {
  let held = heldFor.get(catalogue);
  if (held?.vectors !== vectors) held = { vectors, live: noRows(0), end: 0, deleted: 0, fields: new Map() };
  heldFor.set(catalogue, held);
  held.live = addRange(withRoom(held.live, end), held.end, end);
  held.end = end;
  if (held.deleted < deleted) dropRows(held.live, catalogue.tombstonesAfter(held.deleted));
  held.deleted = deleted;
  return held;
}

function runOf(catalogue: Catalogue, source: Source, live: RowSet, first: number, end: number): Run {
  const grouped = new Map<string | null, number[]>();
  let characters = 0;
  for (const rows of pagesOf(live, first, end, PAGE_ROWS)) {
    catalogue.pick(source.sql, rows).forEach((json, at) => {
      if (grouped.get(json)?.push(rows[at])) return;
      grouped.set(json, [rows[at]]);
      characters += json?.length ?? 0;
    });
    if (characters > MOST_CHARACTERS) return { first, end };
  }
  return { first, end, postings: postingsOf(grouped, source.read) };
}

/** At a committed state. A write must ask before it changes anything, since it may be rolled back. */
export function indexesAt(catalogue: Catalogue, state: State, names: readonly string[]): Indexes & { live: RowSet } {
  const { live, fields, end } = heldAt(catalogue, state);

  function extend(runs: Run[], source: Source): void {
    let first = runs.at(-1)?.end ?? 0;
    const joins = (run: Run): boolean =>
      run.end - run.first <= MERGE_RATIO * (end - first) && end - run.first <= RUN_ROWS;
    while (runs.length && joins(runs[runs.length - 1])) first = (runs.pop() as Run).first;
    for (; first < end && runs.every(({ postings }) => postings); first += RUN_ROWS)
      runs.push(runOf(catalogue, source, live, first, Math.min(end, first + RUN_ROWS)));
  }

  function postings(field: string): Postings[] | undefined {
    if (field === KEY) return undefined;
    const source = fieldSource({ field }, names);
    const name = source.sql + field;
    const runs = fields.get(name) ?? [];
    fields.delete(name);
    fields.set(name, runs);
    if (fields.size > MOST_FIELDS) fields.delete(fields.keys().next().value as string);
    extend(runs, source);
    const all = runs.map((run) => run.postings);
    return all.every((each) => each !== undefined) ? all : undefined;
  }

  return { end, live, postings };
}
