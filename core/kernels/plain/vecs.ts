/**
 * Reads (rows, dim) values, bytes if `width` is 1 and little-endian floats if it is 4, where `gap` bytes precede each
 * row. Returns 1 if all are finite, else 0.
 */
export function unpackRows(
  out: Float32Array,
  bytes: Uint8Array,
  rows: number,
  dim: number,
  gap: number,
  width: number,
): number {
  const target = width === 1 ? out : new Uint8Array(out.buffer, out.byteOffset, out.byteLength);
  const size = dim * width;
  for (let row = 0; row < rows; row++) {
    const start = row * (gap + size) + gap;
    target.set(bytes.subarray(start, start + size), row * size);
  }
  for (let i = 0; i < rows * dim; i++) if (!Number.isFinite(out[i])) return 0;
  return 1;
}

/** Lays (rows, dim) floats out as fvecs: each row after its dimension, as a 32-bit integer. */
export function packFvecs(out: Float32Array, data: Float32Array, rows: number, dim: number): void {
  const words = new Int32Array(out.buffer, out.byteOffset, out.length);
  for (let row = 0; row < rows; row++) {
    words[row * (dim + 1)] = dim;
    out.set(data.subarray(row * dim, (row + 1) * dim), row * (dim + 1) + 1);
  }
}

/** Returns 1 if every whole little-endian float in `bytes` is finite, else 0. */
export function finiteFloats(bytes: Uint8Array): number {
  for (let at = 3; at < bytes.length; at += 4) if ((bytes[at] & 0x7f) === 0x7f && bytes[at - 1] >= 0x80) return 0;
  return 1;
}
