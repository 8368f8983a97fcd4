// Turns a condition into one query on the catalogue. SQLite walks the rows and picks the fields out of their JSON, and
// calls back for each comparison.
import { UsageError } from "../../errors.ts";
import { exactJson, parseExactJson } from "../../formats/exact-json.ts";
import { listNames, quote } from "../../formats/vectors/block.ts";
import { termOf, termOfKey, testOf, valuesAt } from "./compare.ts";
import {
  type Column,
  type Comparison,
  type Condition,
  type Field,
  fieldsUnder,
  KEY,
  type Literal,
  type Operand,
} from "./condition.ts";
import { quotedName, refuse } from "./sql-tokens.ts";

/** It takes JSON, or null for a missing field, and gives a value of SQLite's. */
export type Callback = (...texts: (string | null)[]) => string | number | null;

export interface Query {
  /** It selects the number of each row that passes, and calls `callback(N, ...)` for the Nth of `callbacks`. */
  readonly sql: string;
  /** Of its parameters, which are numbered. */
  readonly values: readonly string[];
  readonly callbacks: readonly Callback[];
  /** The fields and paths that it compares. */
  readonly paths: readonly string[];
}

export const unknownField = (name: string, names: readonly string[], verb = "filter"): UsageError =>
  new UsageError(
    `no row has a field ${quote(name)}; ${names.length ? `${verb} by id or by ${listNames(names)}` : `this collection keeps no fields, so ${verb} by id`}`,
  );

/** The catalogue's own columns, under names that hide no field. */
export const [ROW, KEY_TEXT, FIELDS] = ["row", "key", "fields"].map((name) => `"\t${name}"`);

/** For a SELECT on `rows`, around which the SQL of a source may stand. */
export const OWN_COLUMNS = `row AS ${ROW}, key AS ${KEY_TEXT}, fields AS ${FIELDS}`;

/** In hexadecimal, so that nothing in it can be taken for SQL. */
const textSql = (text: string): string => `CAST(x'${Buffer.from(text).toString("hex")}' AS TEXT)`;

const pathSql = (name: string, rest: readonly string[] = []): string =>
  textSql(`$${[name, ...rest].map((part) => `.${JSON.stringify(part)}`).join("")}`);

const pathWithin = (field: string, name: string): string[] =>
  field === name ? [] : field.slice(name.length + 1).split(".");

/** A table's cell may hold an object as text. */
function objectIn(value: unknown): unknown {
  try {
    return typeof value === "string" ? parseExactJson(value) : value;
  } catch {
    return value;
  }
}

/** How a callback gets at an operand: the SQL for its argument, and the values that this stands for. */
export interface Source {
  readonly sql: string;
  read(text: string | null): unknown[];
}

const parsed = (text: string | null): unknown => (text === null ? undefined : parseExactJson(text));

export function fieldSource({ field }: Field, names: readonly string[]): Source {
  if (field === KEY) return { sql: KEY_TEXT, read: (key) => [key] };
  const [name, ...others] = fieldsUnder(field, names);
  if (name === undefined) return { sql: "NULL", read: () => [undefined] };
  const path = others.length ? field.split(".") : pathWithin(field, name);
  const sql = others.length ? FIELDS : `${FIELDS} -> ${pathSql(name)}`;
  return { sql, read: (text) => (path.length ? valuesAt(objectIn(parsed(text)), path) : [parsed(text)]) };
}

/** Each comes as a column of `rows`. */
function columnSql({ field }: Field, names: readonly string[]): string {
  if (field === KEY) return "key";
  const choices = fieldsUnder(field, names).map((name) => `fields ->> ${pathSql(name, pathWithin(field, name))}`);
  return choices.length > 1 ? `coalesce(${choices})` : (choices[0] ?? "NULL");
}

/** In halves, since SQLite limits how deep an expression may be. */
function joined(word: "AND" | "OR", parts: readonly string[]): string {
  if (parts.length < 2) return parts[0] ?? (word === "AND" ? "1" : "0");
  const half = parts.length >> 1;
  return `(${joined(word, parts.slice(0, half))} ${word} ${joined(word, parts.slice(half))})`;
}

const isKey = (operand: Comparison["other"]): boolean => "field" in operand && operand.field === KEY;
const asSql = (truth: boolean | null): number | null => (truth === null ? null : Number(truth));

/** `names` are the fields that some row has had. Any other is null, unless `strict` has SQLite refuse it. */
export function compile(condition: Condition, names: readonly string[], strict = false): Query {
  const values: string[] = [];
  const callbacks: Callback[] = [];
  const paths = new Set<string>();
  /** By their names in lower case, since SQLite ignores the case. */
  const columns = new Map<string, Column>();

  function call(callback: Callback, ...sources: Source[]): string {
    return `callback(${[callbacks.push(callback) - 1, ...sources.map(({ sql }) => sql)]})`;
  }

  function sourceOf(operand: Operand): Source {
    if (!("field" in operand)) return { sql: `json_quote(${sqlOf(operand)})`, read: (text) => [parsed(text)] };
    if (operand.field !== KEY) paths.add(operand.field);
    return fieldSource(operand, names);
  }

  function declare(column: Column): string {
    const folded = column.name.replace(/[A-Z]/g, (capital) => capital.toLowerCase());
    if ((columns.get(folded) ?? column).field !== column.field)
      refuse(`cannot tell ${quote(column.name)} from a field that differs only in case`);
    const isKnown = isKey(column) || fieldsUnder(column.field, names).length > 0;
    if (isKnown || !strict) columns.set(folded, column);
    if (isKnown) sourceOf(column);
    return column.token;
  }

  /** Keys are the same only if their text is, and the catalogue has an index of them. */
  function amongKeys(keys: readonly Literal[]): string {
    const texts = keys.filter((key) => typeof key !== "boolean" && key !== null).map(String);
    return `(${KEY_TEXT} IN (SELECT value FROM json_each(?${values.push(JSON.stringify(texts))})))`;
  }

  function comparisonSql({ subject, operator, other }: Comparison): string {
    const isEquality = operator === "is" || operator === "=";
    if (isKey(subject) && isEquality && "length" in other && (operator === "is" || !other.includes(null)))
      return amongKeys(other);
    const term = isKey(subject) || isKey(other) ? termOfKey : termOf;
    const termsOf = (source: Source, text: string | null) => source.read(text).flat().map(term);
    const left = sourceOf(subject);
    if ("length" in other) {
      const test = testOf(operator, other.map(term));
      return call((text) => asSql(test(termsOf(left, text))), left);
    }
    const right = sourceOf(other);
    return call((text, others) => asSql(testOf(operator, termsOf(right, others))(termsOf(left, text))), left, right);
  }

  function sqlOf(node: Condition): string {
    switch (node.kind) {
      case "and":
      case "or":
        return joined(
          node.kind === "and" ? "AND" : "OR",
          node.parts.map((part) => `(${sqlOf(part)})`),
        );
      case "not":
        return `(NOT (${sqlOf(node.part)}))`;
      case "unless":
        return `((${sqlOf(node.part)}) IS NOT TRUE)`;
      case "compare":
        return comparisonSql(node);
      case "exists": {
        const source = sourceOf(node.subject);
        return call((text) => Number(source.read(text).some((value) => value !== undefined)), source);
      }
      case "like": {
        const source = sourceOf(node.subject);
        const items = call((text) => exactJson(source.read(text).flat()), source);
        const escaping = node.escape === undefined ? "" : ` ESCAPE ${textSql(node.escape)}`;
        return `EXISTS (SELECT 1 FROM json_each(${items}) WHERE type = 'text' AND atom LIKE ${textSql(node.pattern)}${escaping})`;
      }
      case "sql":
        return node.parts
          .map((part) => (typeof part === "string" ? part : "kind" in part ? sqlOf(part) : declare(part)))
          .join(" ");
    }
  }

  const test = sqlOf(condition);
  const named = Array.from(columns.values(), (column) => `${columnSql(column, names)} AS ${quotedName(column.name)}`);
  const sql = `SELECT ${ROW} FROM (SELECT ${[OWN_COLUMNS, ...named]} FROM rows) WHERE (${test})`;
  return { sql, values, callbacks, paths: [...paths] };
}
