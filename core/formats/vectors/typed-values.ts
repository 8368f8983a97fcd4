// The typed values of Arrow and Parquet, as labels and as JSON. Nothing is rounded on the way.
import { isUtf8 } from "node:buffer";
import { shortFloat } from "../encoded.ts";
import { exactJson } from "../exact-json.ts";

/** Text that is JSON already, such as the digits of a decimal. */
class Verbatim {
  readonly json: string;
  constructor(json: string) {
    this.json = json;
  }
  toString(): string {
    return this.json;
  }
}

/** `units` times ten to the power of minus `scale`. */
function decimalText(units: bigint, scale: number): string {
  if (scale <= 0) return `${units}${units ? "0".repeat(Math.min(-scale, 100)) : ""}`;
  const digits = `${units < 0n ? -units : units}`.padStart(Math.min(scale, 100) + 1, "0");
  return `${units < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`.replace(/\.?0*$/, "");
}

export const decimal = (units: bigint, scale: number): unknown => new Verbatim(decimalText(units, scale));

/** A cell of JSON text. Parsing only checks it, since that would round its numbers. */
export function document(text: string): unknown {
  JSON.parse(text);
  return new Verbatim(text.replace(/[\r\n]/g, " "));
}

/** The number that was meant: 19.99, and not the 19.989999771118164 that 32 bits make of it. */
export const float32 = (value: number): number => Number(shortFloat(value));

export function float16(value: number): number {
  const spacing = 2 ** (Math.max(Math.floor(Math.log2(Math.abs(value))), -14) - 10);
  const roundings = [1, 2, 3, 4, 5].map((digits) => Number(value.toPrecision(digits)));
  return Number.isInteger(value) ? value : (roundings.find((near) => Math.abs(near - value) < spacing / 2) ?? value);
}

/** In UTC, for a count since 1970 of seconds with `digits` decimal places. */
export function timestampText(count: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((count % perSecond) + perSecond) % perSecond;
  const date = new Date(1000 * Number((count - fraction) / perSecond));
  if (Number.isNaN(date.getTime())) return decimalText(count, digits);
  return `${date.toISOString().slice(0, -5)}${decimalText(fraction, digits).slice(1)}Z`;
}

export const dateText = (days: number): string => timestampText(86_400n * BigInt(days), 0).replace(/T.*/, "");

/** The same for a count since midnight. */
export const timeText = (count: bigint, digits: number): string => timestampText(count, digits).replace(/.*T|Z/g, "");

/** In ISO 8601, since a month has no length in seconds. */
export const intervalText = (months: number, days: number, nanoseconds: bigint): string =>
  `P${months}M${days}DT${decimalText(nanoseconds, 9)}S`;

/** As text if that is what they are, and else in hexadecimal. */
export function bytesText(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes);
  return buffer.toString(isUtf8(buffer) && !buffer.includes(0) ? "utf8" : "hex");
}

export const uuidText = (bytes: Uint8Array): string =>
  Buffer.from(bytes)
    .toString("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

export const labelText = (value: unknown): string | undefined =>
  value === null || value === undefined ? undefined : String(value);

/** NaN, which pandas writes for a missing number, and infinity become null. */
export function fieldJson(value: unknown): string {
  if (value instanceof Verbatim) return value.json;
  if (value instanceof Uint8Array) return JSON.stringify(bytesText(value));
  if (Array.isArray(value)) return `[${value.map(fieldJson)}]`;
  if (typeof value === "number" && !Number.isFinite(value)) return "null";
  if (typeof value !== "object" || !value) return exactJson(value);
  return `{${Object.entries(value).map(([name, item]) => `${JSON.stringify(name)}:${fieldJson(item)}`)}}`;
}
