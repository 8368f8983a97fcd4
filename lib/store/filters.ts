// Runs a filter on a catalogue.

import type { Rows } from "../../core/collection/contents.ts";
import { compile, type Query, unknownField } from "../../core/collection/filter/compile.ts";
import { type Condition, type Filter, fieldsUnder, isEmpty } from "../../core/collection/filter/condition.ts";
import { conditionOfObject } from "../../core/collection/filter/from-object.ts";
import { conditionOfSql } from "../../core/collection/filter/from-sql.ts";
import { option, phrase, UsageError } from "../../core/errors.ts";
import type { Catalogue } from "./catalogue.ts";
import { CODES, complaintOf } from "./sqlite.ts";

/** Filters with the same text pass the same rows. */
export const filterText = (filter: Filter): string =>
  JSON.stringify("sql" in filter ? filter.sql : conditionOfObject(filter.where));

const conditionOf = (filter: Filter, names: readonly string[]): Condition =>
  "sql" in filter ? conditionOfSql(filter.sql, names) : conditionOfObject(filter.where);

function runQuery(catalogue: Catalogue, query: Query, start = 0): Rows {
  try {
    return catalogue.passing(query, start);
  } catch (error) {
    const complaint = complaintOf(error, CODES.error);
    if (!complaint) throw error;
    const [, name] = /^no such column: "?(.*?)(?:" - .*)?$/s.exec(complaint) ?? [];
    if (name) throw unknownField(name, catalogue.fieldNames());
    throw new UsageError(phrase`${option("where")} cannot be run (${complaint}); repair it`);
  }
}

/** The rows from `start` on that pass, in no order. A field that no row has is null. */
export function rowsPassing(catalogue: Catalogue, filter: Filter, start = 0): Rows {
  const names = catalogue.fieldNames();
  return runQuery(catalogue, compile(conditionOf(filter, names), names), start);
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

/** The same for a write, which refuses a filter that asks nothing, and a name that may be mistyped. */
export function rowsToChange(catalogue: Catalogue, filter: Filter): Rows {
  const names = catalogue.fieldNames();
  const condition = conditionOf(filter, names);
  if (isEmpty(condition))
    throw new UsageError("an empty filter passes every row; if that is meant, give { id: { $exists: true } }");
  // Before the first row, no name can be told from a mistyped one, and nothing can be lost.
  const strict = catalogue.state()?.dim !== undefined;
  const query = compile(condition, names, strict);
  const unknown = strict ? query.paths.find((path) => !isKnown(catalogue, path, names)) : undefined;
  if (unknown !== undefined) throw unknownField(unknown, names);
  return runQuery(catalogue, query);
}
