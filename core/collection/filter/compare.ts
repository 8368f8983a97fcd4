// How values compare, in SQL and in objects alike. A comparison with a list holds if it holds for an item, and values
// of different kinds are never ordered.
import { UsageError } from "../../errors.ts";
import { quote } from "../../formats/vectors/block.ts";
import type { Operator, Ordering } from "./condition.ts";
import { instantOf, isUnclearDate, timeOfDayOf } from "./times.ts";

/** Null is unknown. */
export type Truth = boolean | null;

/** A value in the form in which it is compared. */
export interface Term {
  readonly kind: "null" | "boolean" | "number" | "instant" | "time of day" | "text" | "nested";
  /** Within a kind, these are equal and ordered as the values are. A whole number past 2^53 is a bigint. */
  readonly value: string | number | bigint;
  /** As it was written, where that was as text. */
  readonly text?: string;
}

/** The library gives a long number out as a string, which must find its row again. */
const isLongNumber = (text: string): boolean => /^-?[1-9]\d{15,}$/.test(text) && !Number.isSafeInteger(Number(text));

function termOfText(text: string): Term {
  if (isLongNumber(text)) return { kind: "number", value: BigInt(text) };
  const instant = instantOf(text);
  if (instant) return { kind: "instant", value: instant, text };
  const time = timeOfDayOf(text);
  return time ? { kind: "time of day", value: time, text } : { kind: "text", value: text, text };
}

export function termOf(value: unknown): Term {
  if (typeof value === "string") return termOfText(value);
  if (typeof value === "boolean") return { kind: "boolean", value: Number(value) };
  if (typeof value !== "number") return { kind: value === null || value === undefined ? "null" : "nested", value: 0 };
  return { kind: "number", value: Number.isInteger(value) && !Number.isSafeInteger(value) ? BigInt(value) : value };
}

/** The number 7 and the string "7" are one key. */
export const termOfKey = (key: unknown): Term =>
  termOf(typeof key === "string" && /^-?\d{1,16}(\.\d+)?$/.test(key) && `${Number(key)}` === key ? Number(key) : key);

/** What a dotted path leads to, through each item of a list on its way. Undefined stands for a missing field. */
export function valuesAt(value: unknown, path: readonly string[]): unknown[] {
  if (path.length === 0) return [value];
  if (typeof value !== "object" || value === null) return [undefined];
  if (Array.isArray(value) && !/^\d+$/.test(path[0])) return value.flatMap((item) => valuesAt(item, path));
  // A name may itself hold dots.
  for (let end = path.length; end > 0; end--) {
    const name = path.slice(0, end).join(".");
    if (Object.hasOwn(value, name)) return valuesAt(value[name as keyof object], path.slice(end));
  }
  return [undefined];
}

const ORDERINGS: Record<Ordering, (a: Term["value"], b: Term["value"]) => boolean> = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
};

function refuseUnclearDate({ text = "" }: Term): void {
  if (!isUnclearDate(text)) return;
  throw new UsageError(
    `the date ${quote(text)} cannot be ordered, as its day and its month may be either way round; write it as 2024-01-31`,
  );
}

/** Where `item` and `bound` stand on one scale, if they have one. */
function onOneScale(item: Term, bound: Term): [Term["value"], Term["value"]] | undefined {
  if (item.kind === "null" || item.kind === "nested") return undefined;
  if (item.kind === bound.kind) return [item.value, bound.value];
  if (item.text === undefined || bound.text === undefined) return undefined;
  if (bound.kind === "text") return [item.text, bound.text];
  if (bound.kind !== "instant") return undefined;
  refuseUnclearDate(item);
  // A year or a month comes just before its first day.
  return /^\d{4}(-\d\d)?$/.test(item.text) ? [item.text, bound.value] : undefined;
}

function orderTest(operator: Ordering, bounds: readonly Term[]): (items: readonly Term[]) => Truth {
  bounds.forEach(refuseUnclearDate);
  return (items) => {
    let answer: Truth = items.length ? null : false;
    for (const item of items) {
      for (const bound of bounds) {
        const pair = onOneScale(item, bound);
        if (pair && ORDERINGS[operator](...pair)) return true;
        if (pair) answer = false;
      }
    }
    return answer;
  };
}

const isNull = ({ kind }: Term): boolean => kind === "null";
export const identityOf = ({ kind, value }: Term): string => `${kind} ${value}`;

/** Tells whether any of a subject's items stands so to any of the others. */
export function testOf(operator: Operator, others: readonly Term[]): (items: readonly Term[]) => Truth {
  if (operator !== "=" && operator !== "is") return orderTest(operator, others);
  const wanted = new Set(others.filter(({ kind }) => kind !== "nested").map(identityOf));
  if (operator === "is") return (items) => items.some((item) => wanted.has(identityOf(item)));
  const hasNull = others.some(isNull);
  return (items) => {
    if (items.some((item) => !isNull(item) && wanted.has(identityOf(item)))) return true;
    return hasNull || (items.length > 0 && items.every(isNull)) ? null : false;
  };
}
