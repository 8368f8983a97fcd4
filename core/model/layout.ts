import { type Kernels, TRANSPOSE_B } from "../kernels/index.ts";
import { type Matrix, zeros } from "../matrix.ts";

/** How `dim` coordinates become `groups` parts of `width`: by a rotation, or else in their own order, padded with zeros. */
export interface Layout {
  readonly dim: number;
  readonly groups: number;
  readonly width: number;
  /** (dim, groups * width), with orthonormal rows */
  readonly rotation?: Float32Array;
}

export const isIdentity = ({ dim, groups, width, rotation }: Layout): boolean => !rotation && dim === groups * width;

/** For each group, its first coordinate and their number. Where they do not divide evenly, sizes differ by one. */
const spansOf = ({ dim, groups }: Layout): [number, number][] =>
  Array.from({ length: groups }, (_, group) => {
    const start = Math.floor((group * dim) / groups);
    return [start, Math.floor(((group + 1) * dim) / groups) - start];
  });

export function cut(kernels: Kernels, layout: Layout, vectors: Matrix): Matrix {
  if (isIdentity(layout)) return vectors;
  const { dim, groups, width, rotation } = layout;
  const { data, rows } = vectors;
  const parts = zeros(rows, groups * width);
  if (rotation) kernels.gemm({ out: parts.data, a: data, b: rotation, m: rows, n: parts.dim, k: dim });
  else {
    spansOf(layout).forEach(([start, count], group) => {
      kernels.copy({
        out: parts.data.subarray(group * width),
        outStride: parts.dim,
        x: data.subarray(start),
        xStride: dim,
        rows,
        width: count,
      });
    });
  }
  return parts;
}

/** The inverse of `cut`. */
export function join(kernels: Kernels, layout: Layout, parts: Matrix, into?: Float32Array): Matrix {
  const { dim, width, rotation } = layout;
  const { rows } = parts;
  const data = into?.subarray(0, rows * dim) ?? new Float32Array(rows * dim);
  if (rotation)
    kernels.gemm({ out: data, a: parts.data, b: rotation, m: rows, n: dim, k: parts.dim, flags: TRANSPOSE_B });
  else {
    spansOf(layout).forEach(([start, count], group) => {
      kernels.copy({
        out: data.subarray(start),
        outStride: dim,
        x: parts.data.subarray(group * width),
        xStride: parts.dim,
        rows,
        width: count,
      });
    });
  }
  return { data, rows, dim };
}
