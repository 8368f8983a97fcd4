// A filter given as an object, in MongoDB's language: { year: { $gte: 2020 } }.
import { UsageError } from "../../errors.ts";
import { exactJson, parseExactJson } from "../../formats/exact-json.ts";
import { quote } from "../../formats/vectors/block.ts";
import type { Condition, Literal, Operator } from "./condition.ts";

const OPERATORS = "$eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $exists, $like or $not";

const isObject = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";

const isScalar = (value: unknown): boolean =>
  value === null ||
  ["string", "boolean", "bigint"].includes(typeof value) ||
  Number.isFinite(value instanceof Date ? value.getTime() : value);

function conditionOfTest(field: string, name: string, operand: unknown): Condition {
  const subject = { field };
  function refuse(takes: string): never {
    throw new UsageError(`where: ${name} on ${quote(field)} takes ${takes}; give it that`);
  }
  const literalOf = (value: unknown): Literal =>
    isScalar(value)
      ? (parseExactJson(exactJson(value)) as Literal)
      : refuse("strings, numbers, booleans, dates or null");
  const compare = (operator: Operator, values = [operand]): Condition => ({
    kind: "compare",
    subject,
    operator,
    other: Array.from(values, literalOf),
  });
  const among = (): Condition => compare("is", Array.isArray(operand) ? operand : refuse("an array"));

  switch (name) {
    case "$eq":
      return compare("is");
    case "$ne":
      return { kind: "unless", part: compare("is") };
    case "$gt":
      return compare(">");
    case "$gte":
      return compare(">=");
    case "$lt":
      return compare("<");
    case "$lte":
      return compare("<=");
    case "$in":
      return among();
    case "$nin":
      return { kind: "unless", part: among() };
    case "$exists":
      if (typeof operand !== "boolean") refuse("true or false");
      return operand ? { kind: "exists", subject } : { kind: "unless", part: { kind: "exists", subject } };
    case "$like":
      if (typeof operand !== "string") refuse('a pattern, such as "F%"');
      return { kind: "like", subject, pattern: operand, escape: "\\" };
    case "$not":
      if (!isObject(operand)) refuse("a comparison, such as { $gte: 2020 }");
      return { kind: "unless", part: conditionOfField(field, operand) };
    default:
      throw new UsageError(`where: ${quote(name)} on ${quote(field)} is no operator; use ${OPERATORS}`);
  }
}

function conditionOfField(field: string, asked: unknown): Condition {
  const tests = Object.entries(isObject(asked) ? asked : { $eq: asked });
  if (tests.length === 0) throw new UsageError(`where: nothing is asked of ${quote(field)}; use ${OPERATORS}`);
  return { kind: "and", parts: tests.map(([name, operand]) => conditionOfTest(field, name, operand)) };
}

function conditionOfMember(name: string, value: unknown): Condition {
  if (name === "$not") return { kind: "unless", part: conditionOfObject(value) };
  if (name !== "$and" && name !== "$or") {
    // A mistyped operator must not pass for a field that no row has.
    if (name.startsWith("$") && (Array.isArray(value) || /^\$(nor|eq|ne|gte?|lte?|exists|like)$/.test(name)))
      throw new UsageError(`where: ${quote(name)} cannot stand there; name a field, or use $and, $or or $not`);
    return conditionOfField(name, value);
  }
  if (!Array.isArray(value)) throw new UsageError(`where: ${name} takes an array of filters; give it one`);
  return { kind: name === "$and" ? "and" : "or", parts: Array.from(value, conditionOfObject) };
}

export function conditionOfObject(where: unknown): Condition {
  if (!isObject(where)) throw new UsageError("where takes an object, such as { year: { $gte: 2020 } }");
  return { kind: "and", parts: Object.entries(where).map(([name, value]) => conditionOfMember(name, value)) };
}
