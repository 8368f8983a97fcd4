// Runs a filter on a catalogue.

import type { Rows } from "../../core/collection/contents.ts";
import { compile, type Query, unknownField } from "../../core/collection/filter/compile.ts";
import { type Condition, type Filter, fieldsUnder, isEmpty } from "../../core/collection/filter/condition.ts";
import { conditionOfObject } from "../../core/collection/filter/from-object.ts";
import { conditionOfSql } from "../../core/collection/filter/from-sql.ts";
import { lookUp, lookUpFew } from "../../core/collection/filter/look-up.ts";
import { addRows, hasRow, intersect, noRows, type RowSet, rowsIn } from "../../core/collection/row-set.ts";
import type { State } from "../../core/collection/state.ts";
import { option, phrase, UsageError } from "../../core/errors.ts";
import type { Catalogue } from "./catalogue.ts";
import { indexesAt } from "./field-index.ts";
import { CODES, complaintOf } from "./sqlite.ts";

/** Filters with the same text pass the same rows. */
export const filterText = (filter: Filter): string =>
  JSON.stringify("sql" in filter ? filter.sql : conditionOfObject(filter.where));

const conditionOf = (filter: Filter, names: readonly string[]): Condition =>
  "sql" in filter ? conditionOfSql(filter.sql, names) : conditionOfObject(filter.where);

function runQuery(catalogue: Catalogue, query: Query, among: number | Rows = 0): Rows {
  try {
    return catalogue.passing(query, among);
  } catch (error) {
    const complaint = complaintOf(error, CODES.error);
    if (!complaint) throw error;
    const [, name] = /^no such column: "?(.*?)(?:" - .*)?$/s.exec(complaint) ?? [];
    if (name) throw unknownField(name, catalogue.fieldNames());
    throw new UsageError(phrase`${option("where")} cannot be run (${complaint}); repair it`);
  }
}

/** The rows from `start` on that pass, in no order. A field that no row has is null. */
export function scanFrom(catalogue: Catalogue, filter: Filter, start: number): Rows {
  const names = catalogue.fieldNames();
  return runQuery(catalogue, compile(conditionOf(filter, names), names), start);
}

/** Through the indexes of its fields, and by a scan for the parts that they do not answer. */
export function rowsWhere(catalogue: Catalogue, state: State, condition: Condition, names: readonly string[]): RowSet {
  const indexes = indexesAt(catalogue, state, names);
  const { rows, rest } = lookUp(condition, indexes);
  const left = rows && state.deleted ? intersect(rows, indexes.live) : rows;
  if (rest.length === 0) return left ?? indexes.live.slice();
  const query = compile({ kind: "and", parts: rest }, names);
  return addRows(noRows(state.end), runQuery(catalogue, query, left && rowsIn(left)));
}

/** SQL comes from a command, which asks only once, and so gains nothing by an index. */
export function rowsPassing(catalogue: Catalogue, state: State, filter: Filter): RowSet {
  if ("sql" in filter) return addRows(noRows(state.end), scanFrom(catalogue, filter, 0));
  return rowsWhere(catalogue, state, conditionOfObject(filter.where), catalogue.fieldNames());
}

/** The same as a list, where that is short and the indexes have it at hand. Its cost does not grow with the collection. */
export function fewPassing(catalogue: Catalogue, state: State, filter: Filter): Rows | undefined {
  if ("sql" in filter) return undefined;
  const indexes = indexesAt(catalogue, state, catalogue.fieldNames());
  const rows = lookUpFew(conditionOfObject(filter.where), indexes);
  return state.deleted ? rows?.filter((row) => hasRow(indexes.live, row)) : rows;
}

/** A path within a field is a mistake if rows have that field, and none has the path. */
function isKnown(catalogue: Catalogue, path: string, names: readonly string[]): boolean {
  function someRowHas(field: string): boolean {
    const query = compile({ kind: "exists", subject: { field } }, names);
    return runQuery(catalogue, { ...query, sql: `${query.sql} LIMIT 1` }).length > 0;
  }
  const fields = fieldsUnder(path, names);
  return fields.includes(path) || (fields.length > 0 && (someRowHas(path) || !fields.some(someRowHas)));
}

/** A write refuses a filter that asks nothing, and a name that may be mistyped. */
export function checkForWrite(catalogue: Catalogue, { dim, end }: State, filter: Filter): void {
  const names = catalogue.fieldNames();
  const condition = conditionOf(filter, names);
  if (isEmpty(condition))
    throw new UsageError("an empty filter passes every row; if that is meant, give { id: { $exists: true } }");
  // Before the first row, no name can be told from a mistyped one, and nothing can be lost.
  if (dim === undefined) return;
  const query = compile(condition, names, true);
  const unknown = query.paths.find((path) => !isKnown(catalogue, path, names));
  if (unknown !== undefined) throw unknownField(unknown, names);
  runQuery(catalogue, query, end);
}
