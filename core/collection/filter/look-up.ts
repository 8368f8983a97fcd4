// Answers a condition, or some parts of it, from the postings of its fields.
import type { Rows } from "../contents.ts";
import { addRows, allRows, intersect, noRows, type RowSet, subtract, unite } from "../row-set.ts";
import { termOf } from "./compare.ts";
import { type Condition, KEY, type Literal, type Operator } from "./condition.ts";
import { boundOf, canOrder, type Postings, rowsEqual, rowsWithin } from "./postings.ts";

export interface Indexes {
  /** They cover the rows below this. */
  readonly end: number;
  /** One for each run of rows. Undefined for a field that cannot be indexed. */
  postings(field: string): readonly Postings[] | undefined;
}

/** A field's comparison with literals. */
interface Simple {
  readonly field: string;
  readonly operator: Operator;
  readonly literals: readonly Literal[];
}

function simpleOf(node: Condition): Simple | undefined {
  if (node.kind !== "compare" || !("field" in node.subject) || !("length" in node.other)) return undefined;
  return { field: node.subject.field, operator: node.operator, literals: node.other };
}

function orderingOf(node: Condition): Simple | undefined {
  const simple = simpleOf(node);
  return simple?.literals.length === 1 && /[<>]/.test(simple.operator) ? simple : undefined;
}

const conjuncts = (node: Condition): Condition[] => (node.kind === "and" ? node.parts.flatMap(conjuncts) : [node]);

/** What the indexes leave to a scan. */
export interface LookedUp {
  /** The rows that pass all other parts, and perhaps deleted ones. Absent if there were no such parts. */
  readonly rows?: RowSet;
  readonly rest: readonly Condition[];
}

/** The rows that have a value which an equality names. Undefined for any other condition. */
function listsOfEquality(node: Condition, { postings }: Indexes): Rows[] | undefined {
  const simple = simpleOf(node);
  if (simple?.operator !== "is") return undefined;
  const terms = simple.literals.map(termOf);
  return postings(simple.field)?.flatMap((own) => rowsEqual(own, terms));
}

function isRising(rows: Rows): boolean {
  for (let at = 1; at < rows.length; at++) if (rows[at] <= rows[at - 1]) return false;
  return true;
}

/** Below one row in this many, to sort a list is less work than to go through a bitmap. */
const SPARSE = 256;

/** The rows, in order and perhaps deleted, of a condition that is one equality and passes few, as one on a user does. */
export function lookUpFew(condition: Condition, indexes: Indexes): Rows | undefined {
  const parts = conjuncts(condition);
  const lists = parts.length === 1 ? listsOfEquality(parts[0], indexes) : undefined;
  const count = lists?.reduce((sum, { length }) => sum + length, 0) ?? Infinity;
  if (!lists || SPARSE * count > indexes.end) return undefined;
  const rows = new Int32Array(count);
  let filled = 0;
  for (const list of lists) {
    rows.set(list, filled);
    filled += list.length;
  }
  // One value in one spelling, which is the usual case, gives rising rows.
  return isRising(rows) ? rows : rows.sort().filter((row, at) => row !== rows[at - 1]);
}

export function lookUp(condition: Condition, indexes: Indexes): LookedUp {
  const { end, postings } = indexes;
  const marked = (lists: readonly Rows[]): RowSet => lists.reduce(addRows, noRows(end));

  /** All are of one field. */
  function ordered(orderings: readonly Simple[]): RowSet | undefined {
    const bounds = orderings.map(({ operator, literals }) => boundOf(operator, literals[0]));
    const all = postings(orderings[0].field);
    if (!all?.every((own) => bounds.every((bound) => canOrder(own, bound)))) return undefined;
    // In a list, each bound may be met by another item.
    const ranges = all.every(({ isFlat }) => isFlat) ? [bounds] : bounds.map((bound) => [bound]);
    return ranges.map((range) => marked(all.flatMap((own) => rowsWithin(own, range)))).reduce(intersect);
  }

  function allOf(parts: readonly Condition[]): LookedUp {
    const sets: RowSet[] = [];
    const rest: Condition[] = [];
    for (const part of parts) {
      const field = orderingOf(part)?.field;
      const range = field === undefined ? [part] : parts.filter((other) => orderingOf(other)?.field === field);
      if (range[0] !== part) continue;
      const rows = field === undefined ? rowsOf(part) : ordered(range.map(orderingOf) as Simple[]);
      if (rows) sets.push(rows);
      else rest.push(...range);
    }
    return { rows: sets.length ? sets.reduce(intersect) : undefined, rest };
  }

  /** Undefined unless the indexes answer all of it. */
  function rowsOf(node: Condition): RowSet | undefined {
    if (node.kind === "and") {
      const { rows, rest } = allOf(conjuncts(node));
      return rest.length ? undefined : rows;
    }
    if (node.kind === "or") {
      const rows = noRows(end);
      for (const part of node.parts) {
        const own = rowsOf({ kind: "and", parts: [part] });
        if (!own) return undefined;
        unite(rows, own);
      }
      return rows;
    }
    if (node.kind === "unless") {
      const rows = rowsOf(node.part);
      return rows && subtract(allRows(end), rows);
    }
    if (node.kind === "exists") {
      const all = postings(node.subject.field);
      const missing = all && marked(all.map((own) => own.missing));
      return missing && subtract(allRows(end), missing);
    }
    const lists = listsOfEquality(node, indexes);
    return lists && marked(lists);
  }

  const parts = conjuncts(condition);
  // The catalogue finds keys by an index of its own.
  const namesKeys = parts.map(simpleOf).some((simple) => simple?.field === KEY && simple.operator === "is");
  return namesKeys ? { rest: parts } : allOf(parts);
}
