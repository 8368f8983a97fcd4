// The forms in which a collection stores its vectors. A vector that is read and stored again keeps its bytes.
import { allocate, bytesOf, viewOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { withHeaders } from "../formats/vectors/write.ts";
import type { ELEMENTS } from "../kernels/declarations.ts";
import { AFFINE_HEAD, affineOf, half } from "../kernels/plain/rows.ts";
import { lazy } from "../lazy.ts";
import type { Matrix } from "../matrix.ts";

export const STORES = ["float32", "float16", "int8"] as const;
export type Store = (typeof STORES)[number];

export interface Form {
  /** Of its file's name. */
  readonly extension: string;
  /** As the kernel `rowDistances` knows it. */
  readonly element: (typeof ELEMENTS)[number];
  /** The bytes before each row, which hold its dimension. */
  readonly gap: number;
  /** Of a row, without the gap. */
  size(dim: number): number;
  /** The rows with their gaps. The first is number `first` in messages. */
  pack(vectors: Matrix, first: number): Uint8Array;
  unpack(row: Uint8Array, into: Float32Array): void;
  /** For a vector as it was stored, the width of the interval that was rounded to each value. Absent where none was. */
  readonly steps?: (vector: Float32Array) => Float32Array;
}

const LEAST_NORMAL_HALF = 2 ** -14;
const MOST_HALF = 65504;
const halves = lazy(() => new Float32Array(1 << 16).map((_, bits) => half(bits)));

function packHalves({ data, rows, dim }: Matrix, first: number): Uint8Array {
  const words = new Int32Array(data.buffer, data.byteOffset, data.length);
  const packed = new Uint16Array(data.length);
  for (let row = 0; row < rows; row++) {
    let largest = 0;
    for (let at = row * dim; at < (row + 1) * dim; at++) {
      const size = Math.abs(data[at]);
      const bits = words[at] & 0x7fffffff;
      // Drops 13 bits, with ties to even, and moves the exponent's bias from 127 to 15.
      const normal = ((bits + 0xfff + ((bits >> 13) & 1)) >> 13) - (112 << 10);
      packed[at] = ((words[at] >> 16) & 0x8000) | (size < LEAST_NORMAL_HALF ? Math.round(size * 2 ** 24) : normal);
      if (size > largest) largest = size;
    }
    if (largest > MOST_HALF || (largest > 0 && largest < LEAST_NORMAL_HALF)) {
      throw new DataError(
        `row ${first + row} has values of up to ${largest.toPrecision(3)}, outside what float16 holds; rescale the vectors, or store them as int8 or float32`,
      );
    }
  }
  return bytesOf(packed);
}

function unpackHalves(row: Uint8Array, into: Float32Array): void {
  const table = halves();
  for (let at = 0; at < into.length; at++) into[at] = table[row[2 * at] | (row[2 * at + 1] << 8)];
}

/** Above the value of a float32 whose low byte alone is set. */
const LEAST_SCALE = 2 ** -141;

/** Spreads the 256 levels over a vector's range and zero. The scale has 16 bits, so that its multiples are exact. */
function levelsOf(vector: Float32Array): { scale: number; zero: number } {
  let low = 0;
  let high = 0;
  for (let at = 0; at < vector.length; at++) {
    if (vector[at] < low) low = vector[at];
    if (vector[at] > high) high = vector[at];
  }
  const step = (high - low) / 255;
  const unit = Math.max(LEAST_SCALE, 2 ** (Math.floor(Math.log2(step)) - 15));
  const scale = Math.max(1, Math.floor(step / unit)) * unit;
  return { scale, zero: Math.min(255, Math.round(-low / scale)) };
}

function packLevels({ data, rows, dim }: Matrix, first: number): Uint8Array {
  const packed = allocate(rows * (AFFINE_HEAD + dim));
  const view = viewOf(packed);
  for (let row = 0, start = 0; row < rows; row++, start += AFFINE_HEAD + dim) {
    const vector = data.subarray(row * dim, (row + 1) * dim);
    const { scale, zero } = levelsOf(vector);
    if (!Number.isFinite(Math.fround(255 * scale)) || (scale < 2 ** 15 * LEAST_SCALE && vector.some(Boolean)))
      throw new DataError(`row ${first + row} has values outside what int8 holds; rescale the vectors`);
    view.setFloat32(start, scale, true);
    packed[start] = zero;
    // All are above -0.5, so dropping the fraction rounds them.
    for (let at = 0; at < dim; at++) packed[start + AFFINE_HEAD + at] = Math.min(255, vector[at] / scale + zero + 0.5);
  }
  return packed;
}

function unpackLevels(row: Uint8Array, into: Float32Array): void {
  const { scale, zero } = affineOf(viewOf(row), 0);
  for (let at = 0; at < into.length; at++) into[at] = scale * (row[AFFINE_HEAD + at] - zero);
}

export const FORMS: Readonly<Record<Store, Form>> = {
  float32: {
    extension: "fvecs",
    element: "f32",
    gap: 4,
    size: (dim) => 4 * dim,
    pack: ({ data, rows, dim }) => withHeaders(bytesOf(data), rows, dim),
    unpack: (row, into) => bytesOf(into).set(row),
  },
  float16: {
    extension: "float16",
    element: "f16",
    gap: 0,
    size: (dim) => 2 * dim,
    pack: packHalves,
    unpack: unpackHalves,
    steps: (vector) => vector.map((value) => 2 ** (Math.max(-14, Math.floor(Math.log2(Math.abs(value)))) - 10)),
  },
  int8: {
    extension: "int8",
    element: "affine",
    gap: 0,
    size: (dim) => AFFINE_HEAD + dim,
    pack: packLevels,
    unpack: unpackLevels,
    steps: (vector) => new Float32Array(vector.length).fill(levelsOf(vector).scale),
  },
};
