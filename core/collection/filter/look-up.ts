// Answers a condition, or some parts of it, from the postings of its fields.
import { addRows, allRows, intersect, noRows, type RowSet, subtract, unite } from "../row-set.ts";
import { termOf } from "./compare.ts";
import { type Condition, KEY, type Literal, type Operator } from "./condition.ts";
import { boundOf, canOrder, markEqual, markWithin, type Postings } from "./postings.ts";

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

export function lookUp(condition: Condition, { end, postings }: Indexes): LookedUp {
  function marked(all: readonly Postings[], mark: (into: RowSet, own: Postings) => void): RowSet {
    const rows = noRows(end);
    for (const own of all) mark(rows, own);
    return rows;
  }

  /** All are of one field. */
  function ordered(orderings: readonly Simple[]): RowSet | undefined {
    const bounds = orderings.map(({ operator, literals }) => boundOf(operator, literals[0]));
    const all = postings(orderings[0].field);
    if (!all?.every((own) => bounds.every((bound) => canOrder(own, bound)))) return undefined;
    // In a list, each bound may be met by another item.
    const ranges = all.every(({ isFlat }) => isFlat) ? [bounds] : bounds.map((bound) => [bound]);
    return ranges.map((range) => marked(all, (into, own) => markWithin(into, own, range))).reduce(intersect);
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
      const missing = all && marked(all, (into, own) => addRows(into, own.missing));
      return missing && subtract(allRows(end), missing);
    }
    const simple = simpleOf(node);
    if (simple?.operator !== "is") return undefined;
    const all = postings(simple.field);
    const terms = simple.literals.map(termOf);
    return all && marked(all, (into, own) => markEqual(into, own, terms));
  }

  const parts = conjuncts(condition);
  // The catalogue finds keys by an index of its own.
  const namesKeys = parts.map(simpleOf).some((simple) => simple?.field === KEY && simple.operator === "is");
  return namesKeys ? { rest: parts } : allOf(parts);
}
