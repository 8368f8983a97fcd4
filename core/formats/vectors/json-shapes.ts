// The forms that a vector takes in JSON.
import { type Binary, binary, fromBase64 } from "./binary-values.ts";
import { faultOfList, listItems, listLength, toNumber } from "./cells.ts";
import { isVectorName } from "./column-names.ts";

export type Fields = Record<string, unknown>;

/** In a path, stands for every key of an object whose keys are labels. */
export const EACH = "*";

/** Starts a string that stands for a number with more digits than a double holds. No text has this code point. */
export const EXACT = "\ufdd0";
export const textOf = (scalar: unknown): string => String(scalar).replace(EXACT, "");

export const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);
export const isScalar = (value: unknown): boolean => typeof value === "string" || typeof value === "number";
export const asNumber = (item: unknown): number =>
  typeof item === "number" ? item : typeof item === "string" ? (toNumber(textOf(item)) ?? Number.NaN) : Number.NaN;

/** A typed array, as in {"0": 0.5, "1": 2}. */
export function denseItems(value: Fields): number[] | undefined {
  const items = Object.values(value);
  const dense = items.length > 1 && items.every((_, at) => typeof value[at] === "number");
  return dense ? (items as number[]) : undefined;
}

/** Node's Buffer, and MongoDB's binary data, whose subtype 9 is a vector that starts with its type and its spare bits. */
function bytesIn({ type, data, $binary }: Fields): Binary | number[] | undefined {
  if (type === "Buffer" && Array.isArray(data)) return binary(Uint8Array.from(data));
  const { base64, subType } = Object($binary);
  if (typeof base64 !== "string") return undefined;
  const bytes = Buffer.from(base64, "base64");
  if (Number(subType) !== 9) return binary(bytes);
  if (bytes[0] !== 0x10) return binary(bytes.subarray(2), bytes[0] === 0x03 ? "i8" : "f32");
  return Array.from(
    { length: 8 * (bytes.length - 2) - bytes[1] },
    (_, at) => (bytes[2 + (at >> 3)] >> (7 - (at & 7))) & 1,
  );
}

/** A list of numbers; or, where a vector is `expected`, a list in a string, bytes, or a typed array. */
export function asVector(value: unknown, expected: boolean): ArrayLike<number> | Binary | undefined {
  if (Array.isArray(value)) {
    const numeric =
      value.some((item) => typeof item === "number") ||
      (expected && isScalar(value[0]) && !Number.isNaN(asNumber(value[0])));
    return numeric && !value.some((item) => item && typeof item === "object") ? value.map(asNumber) : undefined;
  }
  if (!expected) return undefined;
  if (typeof value === "string")
    return listLength(value) && !faultOfList(value) ? listItems(value).map(asNumber) : fromBase64(value);
  return isFields(value) ? (bytesIn(value) ?? denseItems(value)) : undefined;
}

/** ["doc-1", [...]] */
export const isPair = (list: unknown[]): boolean =>
  list.length === 2 && isScalar(list[0]) && !!asVector(list[1], false);

export const isSparseFields = (value: unknown): boolean =>
  isFields(value) && Array.isArray(value.values) && Array.isArray(value.indices);

/** {"doc-1": [...], "doc-2": [...]}, whose keys are labels and not the names of fields. */
export function isKeyedByLabel(fields: Fields, column?: string): boolean {
  const keys = Object.keys(fields);
  const values = Object.values(fields).filter((value) => value !== null && !(Array.isArray(value) && !value.length));
  const named = (key: string): boolean => key === column || isVectorName(key) || /(^|_)(ids|mask|tokens)$/.test(key);
  const lists = values.every((value) => asVector(value, false));
  if (!values.length) return false;
  // Among many keys, a word such as "vector" is one more label, unless nearly all the others are null.
  if (keys.length >= 8 && (values.length >= 4 || !keys.some(named))) {
    return !(column && column in fields) && (lists || values.every(isFields));
  }
  const records = (): boolean =>
    keys.length > 1 && values.every(isFields) && values.every((value) => Object.keys(value as Fields).some(named));
  return !keys.some(named) && (lists || records());
}
