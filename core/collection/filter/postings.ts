// An inverted index of one field, in memory: its values in order, each with the rows that have it.
import { bisect } from "../bisect.ts";
import type { Rows } from "../contents.ts";
import { type Term, termOf, testOf } from "./compare.ts";
import type { Comparison, Literal } from "./condition.ts";

/** The terms of one kind, which rise. Term i is in the rows from `starts[i]` up to `starts[i + 1]` of `rows`. */
interface Sorted {
  readonly values: readonly Term["value"][];
  readonly starts: Int32Array;
  readonly rows: Rows;
}

export interface Postings {
  readonly byKind: ReadonlyMap<Term["kind"], Sorted>;
  /** The rows that lack the field. */
  readonly missing: Rows;
  /** Whether no row has more than one item. */
  readonly isFlat: boolean;
}

/** The rows of each distinct JSON of the field, which is null where it is missing. */
export type Grouped = ReadonlyMap<string | null, readonly number[]>;

interface Entry {
  readonly value: Term["value"];
  readonly rows: readonly number[];
}

function sorted(entries: Entry[]): Sorted {
  entries.sort((a, b) => (a.value < b.value ? -1 : Number(a.value > b.value)));
  const starts = new Int32Array(entries.length + 1);
  for (let at = 0; at < entries.length; at++) starts[at + 1] = starts[at] + entries[at].rows.length;
  const rows = new Int32Array(starts[entries.length]);
  for (let at = 0; at < entries.length; at++) rows.set(entries[at].rows, starts[at]);
  return { values: entries.map(({ value }) => value), starts, rows };
}

/** `read` gives the values that a JSON stands for. */
export function postingsOf(grouped: Grouped, read: (json: string | null) => unknown[]): Postings {
  const entries = new Map<Term["kind"], Entry[]>();
  const missing: (readonly number[])[] = [];
  let isFlat = true;
  for (const [json, rows] of grouped) {
    const values = read(json);
    const terms = values.flat().map(termOf);
    if (values.every((value) => value === undefined)) missing.push(rows);
    isFlat &&= terms.length < 2;
    for (const { kind, value } of terms) {
      if (!entries.has(kind)) entries.set(kind, []);
      entries.get(kind)?.push({ value, rows });
    }
  }
  const byKind = new Map(Array.from(entries, ([kind, own]) => [kind, sorted(own)]));
  return { byKind, missing: Int32Array.from(missing.flat()), isFlat };
}

const rowsBetween = ({ starts, rows }: Sorted, from: number, to: number): Rows =>
  rows.subarray(starts[from], starts[Math.max(from, to)]);

/** Each list is in no order, and a row may be in several. */
export const rowsEqual = ({ byKind }: Postings, wanted: readonly Term[]): Rows[] =>
  wanted.flatMap(({ kind, value }) => {
    const own = byKind.get(kind);
    if (!own) return [];
    const from = bisect(own.values, (other) => other >= value);
    const to = bisect(own.values, (other) => other > value);
    return [rowsBetween(own, from, to)];
  });

/** One end of a range. */
export interface Bound {
  readonly kind: Term["kind"];
  readonly isLower: boolean;
  admits(value: Term["value"]): boolean;
}

export function boundOf(operator: Comparison["operator"], literal: Literal): Bound {
  const term = termOf(literal);
  const test = testOf(operator, [term]);
  const { kind } = term;
  return { kind, isLower: operator.startsWith(">"), admits: (value) => test([{ kind, value }]) === true };
}

const TEXTUAL: readonly Term["kind"][] = ["text", "instant", "time of day"];

/** Texts and times are ordered against each other by their spelling, which is not kept here. */
export const canOrder = ({ byKind }: Postings, { kind }: Bound): boolean =>
  !TEXTUAL.includes(kind) || TEXTUAL.every((other) => other === kind || !byKind.has(other));

/** The rows that have one item within all the bounds. */
export function rowsWithin({ byKind }: Postings, bounds: readonly Bound[]): Rows[] {
  const own = byKind.get(bounds[0].kind);
  if (!own || bounds.some(({ kind }) => kind !== bounds[0].kind)) return [];
  let from = 0;
  let to = own.values.length;
  for (const { isLower, admits } of bounds) {
    const edge = bisect(own.values, (value) => admits(value) === isLower);
    if (isLower) from = Math.max(from, edge);
    else to = Math.min(to, edge);
  }
  return [rowsBetween(own, from, to)];
}
