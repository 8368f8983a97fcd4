import type { Args } from "../declarations.ts";

/**
 * Reads (rows, dim) values, bytes if `valueBytes` is 1 and little-endian floats if it is 4, where `gap` bytes precede each
 * row. Returns 1 if all are finite, else 0.
 */
export function unpackRows(args: Args<"unpackRows">): number {
  const { out, bytes, rows, dim, gap, valueBytes } = args;
  const target = valueBytes === 1 ? out : new Uint8Array(out.buffer, out.byteOffset, out.byteLength);
  const size = dim * valueBytes;
  for (let row = 0; row < rows; row++) {
    const start = row * (gap + size) + gap;
    target.set(bytes.subarray(start, start + size), row * size);
  }
  for (let i = 0; i < rows * dim; i++) if (!Number.isFinite(out[i])) return 0;
  return 1;
}

/** Lays (rows, dim) floats out as fvecs: each row after its dimension, as a 32-bit integer. */
export function packFvecs({ out, data, rows, dim }: Args<"packFvecs">): void {
  const words = new Int32Array(out.buffer, out.byteOffset, out.length);
  for (let row = 0; row < rows; row++) {
    words[row * (dim + 1)] = dim;
    out.set(data.subarray(row * dim, (row + 1) * dim), row * (dim + 1) + 1);
  }
}

/** Returns 1 if every whole little-endian float in `bytes` is finite, else 0. */
export function finiteFloats({ bytes }: Args<"finiteFloats">): number {
  for (let at = 3; at < bytes.length; at += 4) if ((bytes[at] & 0x7f) === 0x7f && bytes[at - 1] >= 0x80) return 0;
  return 1;
}
