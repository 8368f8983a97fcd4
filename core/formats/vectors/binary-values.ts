// A vector that comes as bytes: in base64, in a Buffer's JSON, or in a binary column. Nothing says what they hold.

import { viewOf } from "../../bytes.ts";
import { option, phrase } from "../../errors.ts";
import { half } from "../../kernels/plain/rows.ts";
import type { Fault } from "./faults.ts";
import type { BinaryType } from "./names.ts";

export interface Binary {
  /** The vector's values, packed. */
  readonly bytes: Uint8Array;
  /** For a format that does say. */
  readonly type?: BinaryType;
  /** As float32, which is enough to tell a vector from a few stray numbers. */
  readonly length: number;
}

export const binary = (bytes: Uint8Array, type?: BinaryType): Binary => ({
  bytes,
  type,
  length: Math.ceil(bytes.length / 4),
});

export function fromBase64(text: string, type?: BinaryType): Binary | undefined {
  const bytes = Buffer.from(text, "base64");
  return bytes.length >= 8 && bytes.length % 4 === 0 && bytes.toString("base64") === text
    ? binary(bytes, type)
    : undefined;
}

const scratch = new DataView(new ArrayBuffer(4));
function fromBfloat16(bits: number): number {
  scratch.setUint32(0, bits << 16);
  return scratch.getFloat32(0);
}

const READERS: Record<BinaryType, readonly [size: number, read: (view: DataView, at: number) => number]> = {
  f32: [4, (view, at) => view.getFloat32(at, true)],
  f32be: [4, (view, at) => view.getFloat32(at)],
  f16: [2, (view, at) => half(view.getUint16(at, true))],
  bf16: [2, (view, at) => fromBfloat16(view.getUint16(at, true))],
  f64: [8, (view, at) => view.getFloat64(at, true)],
  i8: [1, (view, at) => view.getInt8(at)],
  u8: [1, (view, at) => view.getUint8(at)],
};

/** What these bytes seem to be, if they are plainly no little-endian float32. */
function doubtAbout(bytes: Uint8Array): string | undefined {
  const all = Array.from({ length: bytes.length >> 2 }, (_, at) => viewOf(bytes).getUint32(4 * at, true));
  const words = all.filter(Boolean);
  // A float32's low half is noise. In a pair of 16-bit floats, both halves start with one of a few exponents.
  const exponentOf = (bits: number): number => (bits >> 11) & 15;
  const highs = new Set(words.map((word) => exponentOf(word >>> 16)));
  const lows = [...new Set(words.map((word) => word & 0xffff))].filter(Boolean);
  const alike = lows.filter((low) => highs.has(exponentOf(low))).length / lows.length;
  if (lows.length >= 12 && highs.size <= 7 && alike >= 0.85 && (highs.size / 16) ** (0.85 * lows.length) < 1e-4)
    return "float16 or bfloat16";
  const isWild = (word: number): boolean => Math.abs(((word >>> 23) & 255) - 120) > 70;
  return words.filter(isWild).length > words.length / 5 ? "big-endian floats, float64 or integers" : undefined;
}

/** Without a type, `judged` bytes must look like float32. */
export function valuesOfBinary(
  { bytes, type: own }: Binary,
  given: BinaryType | undefined,
  judged: boolean,
): Float64Array | Fault {
  const type = own ?? given;
  const [size, read] = READERS[type ?? "f32"];
  const doubt = !type && judged && doubtAbout(bytes);
  if (doubt)
    return {
      fault: phrase`is bytes that look like ${doubt}, not float32; say which they are with ${option("binary")}`,
    };
  if (bytes.length % size)
    return {
      fault: phrase`is ${bytes.length} bytes, which ${type ?? "f32"} does not divide; check ${option("binary")}`,
    };
  const view = viewOf(bytes);
  return new Float64Array(bytes.length / size).map((_, at) => read(view, at * size));
}
