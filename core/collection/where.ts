// A filter given as an object, as in { year: { $gte: 2020 } }, turned into SQL with bound parameters.
import { UsageError } from "../errors.ts";
import { exactJson } from "../formats/exact-json.ts";
import { listNames, quote } from "../formats/vectors/block.ts";

/** With the values of its parameters. */
export interface Sql {
  readonly sql: string;
  readonly values: readonly string[];
}

/** The fields that some row has had, or undefined while no row has come. */
export type FieldNames = readonly string[] | undefined;

export const unknownField = (name: string, names: readonly string[]): UsageError =>
  new UsageError(
    `no row has a field ${quote(name)}; ${names.length ? `filter by id or by ${listNames(names)}` : "this collection keeps no fields, so filter by id"}`,
  );

const textSql = (text: string): string => `CAST(x'${Buffer.from(text).toString("hex")}' AS TEXT)`;

/** The value at a path within a row's fields. The names go in as hexadecimal, so that none can be taken for SQL. */
export function fieldSql(path: readonly string[]): string {
  const isPlain = (name: string): boolean => name !== "" && JSON.stringify(name) === `"${name}"`;
  if (path.every(isPlain)) return `(fields ->> ${textSql(`$${path.map((name) => `."${name}"`).join("")}`)})`;
  // SQLite's paths cannot spell these names.
  const member = (json: string, name: string): string =>
    `(SELECT value FROM json_each(iif(json_valid(${json}), ${json}, NULL)) WHERE key = ${textSql(name)})`;
  return path.reduce(member, "fields");
}

/** A field by its name, or else the key, or else a dotted path into a field. */
function subjectSql(name: string, names: FieldNames): string {
  if (names?.includes(name)) return fieldSql([name]);
  if (name === "id") return "key";
  const path = name.split(".");
  if (names && !names.includes(path[0])) throw unknownField(name, names);
  return fieldSql(path);
}

const ORDERINGS: Readonly<Record<string, string>> = { $gt: ">", $gte: ">=", $lt: "<", $lte: "<=" };
const OPERATORS = "$eq, $ne, $gt, $gte, $lt, $lte, $in or $nin";
const BOUND = "(? ->> '$')";
const isObject = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";

function scalarJson(operator: string, name: string, value: unknown): string {
  const json = value === undefined || (typeof value === "number" && !Number.isFinite(value)) ? "[" : exactJson(value);
  if (!/^[[{]/.test(json)) return json;
  throw new UsageError(`where: ${operator} on ${quote(name)} takes strings, numbers, booleans or null; give it one`);
}

function comparison(name: string, subject: string, operator: string, value: unknown): Sql {
  // Keys are text, whatever form they came in.
  const json = (item: unknown): string => {
    const text = scalarJson(operator, name, item);
    return subject === "key" && /^[-\d]/.test(text) ? `"${text}"` : text;
  };
  if (operator === "$eq" || operator === "$ne")
    return { sql: `${subject} ${operator === "$eq" ? "IS" : "IS NOT"} ${BOUND}`, values: [json(value)] };
  if (Object.hasOwn(ORDERINGS, operator)) {
    // SQLite would put all text above all numbers.
    const sameKind = `typeof(${subject}) ${json(value)[0] === '"' ? "=" : "!="} 'text'`;
    return { sql: `${subject} ${ORDERINGS[operator]} ${BOUND} AND ${sameKind}`, values: [json(value)] };
  }
  if (operator !== "$in" && operator !== "$nin")
    throw new UsageError(`where: ${quote(operator)} on ${quote(name)} is no operator; use ${OPERATORS}`);
  if (!Array.isArray(value)) throw new UsageError(`where: ${operator} on ${quote(name)} takes an array; give it one`);
  const among = `${subject} IN (SELECT value FROM json_each(?))${value.includes(null) ? ` OR ${subject} IS NULL` : ""}`;
  return { sql: `(${among}) IS ${operator === "$in" ? "" : "NOT "}TRUE`, values: [`[${Array.from(value, json)}]`] };
}

/** In halves, since SQLite limits how deep an expression may be. */
function joined(word: "AND" | "OR", parts: readonly Sql[]): Sql {
  if (parts.length < 2) return parts[0] ?? { sql: word === "AND" ? "TRUE" : "FALSE", values: [] };
  const half = parts.length >> 1;
  const [first, second] = [parts.slice(0, half), parts.slice(half)].map((some) => joined(word, some));
  return { sql: `(${first.sql}) ${word} (${second.sql})`, values: [...first.values, ...second.values] };
}

function conditionOf(where: unknown, names: FieldNames): Sql {
  if (!isObject(where)) throw new UsageError("where takes an object, such as { year: { $gte: 2020 } }");
  const parts = Object.entries(where).map(([name, value]) => {
    if (name === "$and" || name === "$or") {
      if (!Array.isArray(value)) throw new UsageError(`where: ${name} takes an array of filters; give it one`);
      const inner = value.map((each) => conditionOf(each, names));
      return joined(name === "$and" ? "AND" : "OR", inner);
    }
    const subject = subjectSql(name, names);
    const tests = Object.entries(isObject(value) ? value : { $eq: value });
    if (tests.length === 0) throw new UsageError(`where: nothing is asked of ${quote(name)}; use ${OPERATORS}`);
    const inner = tests.map(([operator, operand]) => comparison(name, subject, operator, operand));
    return joined("AND", inner);
  });
  return joined("AND", parts);
}

/** A query for the number of each of the catalogue's rows that passes. */
export function queryOfWhere(where: unknown, names: FieldNames): Sql {
  const { sql, values } = conditionOf(where, names);
  return { sql: `SELECT row FROM rows WHERE ${sql}`, values };
}
