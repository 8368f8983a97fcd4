// Typed values as labels, such that different values never give the same text.
import { isUtf8 } from "node:buffer";

/** `units` times ten to the power of minus `scale`. */
export function decimalText(units: bigint, scale: number): string {
  if (scale <= 0) return `${units}${units ? "0".repeat(Math.min(-scale, 100)) : ""}`;
  const digits = `${units < 0n ? -units : units}`.padStart(Math.min(scale, 100) + 1, "0");
  return `${units < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`.replace(/\.?0*$/, "");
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

/** As text if that is what they are, and else in hexadecimal. */
export function bytesText(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes);
  return buffer.toString(isUtf8(buffer) && !buffer.includes(0) ? "utf8" : "hex");
}

export const uuidText = (bytes: Uint8Array): string =>
  Buffer.from(bytes)
    .toString("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
