// What a value of each Arrow type means.
import { type DataType, type Field, IntervalUnit, Precision, Type, tableFromIPC } from "@uwdata/flechette";
import {
  bytesText,
  dateText,
  decimal,
  document,
  float16,
  float32,
  intervalText,
  timestampText,
  timeText,
  uuidText,
} from "./typed-values.ts";

export const LISTS: readonly number[] = [
  Type.List,
  Type.LargeList,
  Type.FixedSizeList,
  Type.ListView,
  Type.LargeListView,
];
const DAY_MS = 86_400_000;

export const childrenOf = (type: DataType): Field[] => (type as { children?: Field[] }).children ?? [];

/** The field without a dictionary or run ends, which only save space. */
export function decoded(field: Field): Field {
  const { type } = field;
  if (type.typeId === Type.Dictionary) return decoded({ ...field, type: type.dictionary });
  return type.typeId === Type.RunEndEncoded ? decoded({ ...field, type: type.children[1].type }) : field;
}

function interval(unit: number, value: unknown): string {
  if (unit === IntervalUnit.YEAR_MONTH) return intervalText(value as number, 0, 0n);
  const [first, second, third] = value as number[];
  return unit === IntervalUnit.DAY_TIME
    ? intervalText(0, first, BigInt(second) * 1_000_000n)
    : intervalText(first, second, BigInt(third));
}

/** A cell as Flechette gives it unrounded, made fit for `labelText` and `fieldJson`. */
export function meaningOf(field: Field, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  const { type, metadata } = decoded(field);
  const children = childrenOf(type);
  const extension = metadata?.get("ARROW:extension:name");
  if (extension === "arrow.uuid") return uuidText(value as Uint8Array);
  if (extension === "arrow.json") return document(value as string);
  if (extension === "arrow.bool8") return value !== 0;
  if (LISTS.includes(type.typeId)) return Array.from(value as unknown[], (item) => meaningOf(children[0], item));
  switch (type.typeId) {
    case Type.Struct:
      return Object.fromEntries(children.map((child) => [child.name, meaningOf(child, Object(value)[child.name])]));
    case Type.Map: {
      const parts = childrenOf(children[0].type);
      const entries = (value as unknown[][]).map((entry) => entry.map((part, at) => meaningOf(parts[at], part)));
      return Object.fromEntries(entries);
    }
    case Type.Float:
      if (type.precision === Precision.DOUBLE) return value;
      return (type.precision === Precision.HALF ? float16 : float32)(value as number);
    case Type.Decimal:
      return decimal(BigInt(value as bigint), type.scale);
    case Type.Duration:
      return decimal(value as bigint, 3 * type.unit);
    case Type.Timestamp:
      return timestampText(value as bigint, 3 * type.unit);
    case Type.Time:
      return timeText(BigInt(value as bigint), 3 * type.unit);
    case Type.Date:
      return dateText(Math.floor((value as number) / DAY_MS));
    case Type.Interval:
      return interval(type.unit, value);
    default:
      return value instanceof Uint8Array ? bytesText(value) : value;
  }
}

/** For each leaf of the schema in this message, the decimal places of its seconds if it is a duration. */
export function durationDigits(message: Uint8Array): (number | undefined)[] {
  function digitsIn(field: Field): (number | undefined)[] {
    const { type } = decoded(field);
    if (childrenOf(type).length) return childrenOf(type).flatMap(digitsIn);
    return [type.typeId === Type.Duration ? 3 * type.unit : undefined];
  }
  return tableFromIPC(message).schema.fields.flatMap(digitsIn);
}
