// What the writers of vectors and of neighbours share.

import { bytesOf } from "../bytes.ts";
import { DataError, option, phrase } from "../errors.ts";

/** A file in the making. Strings are text and bytes are binary. */
export interface Encoded {
  /** All that follows the header. */
  readonly body: AsyncIterable<Uint8Array | string>;
  /** For formats that start with their count: always of one length, and right once the body has been read. */
  readonly header?: () => Uint8Array;
}

const NPY_HEADER_BYTES = 128;

export function npyHeader(descr: string, rows: number, dim: number): Uint8Array {
  const fields = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${rows}, ${dim}), }`;
  const start = `\x93NUMPY\x01\x00${String.fromCharCode(NPY_HEADER_BYTES - 10)}\x00`;
  return Buffer.from(`${(start + fields).padEnd(NPY_HEADER_BYTES - 1)}\n`, "latin1");
}

export function binHeader(rows: number, dim: number): Uint8Array {
  if (rows >= 2 ** 32)
    throw new DataError(phrase`${rows} rows are too many for a 32-bit count; use ${option("to", "npy")}`);
  return bytesOf(Uint32Array.of(rows, dim));
}

/** Those that a double holds exactly. */
const POWERS_OF_TEN = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** `exponent` is that of the first digit. Arithmetic is several times faster than a round trip through text. */
function toDigits(value: number, exponent: number, digits: number): number {
  const scale = POWERS_OF_TEN[digits - 1 - exponent];
  return scale ? (Math.sign(value) * Math.round(Math.abs(value) * scale)) / scale : Number(value.toPrecision(digits));
}

/** Few digits that read back as the same number, at the precision of a 32-bit float if it is one. */
export function shortFloat(value: number): string {
  if (Math.fround(value) !== value || (Number.isInteger(value) && Math.abs(value) < 1e15)) return String(value);
  const exponent = Math.floor(Math.log10(Math.abs(value)));
  for (let digits = 6; digits < 9; digits++) {
    const rounded = toDigits(value, exponent, digits);
    if (Math.fround(rounded) === value) return String(rounded);
  }
  return String(toDigits(value, exponent, 9));
}
