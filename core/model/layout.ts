import { type Kernels, NONE, TRANSPOSE_B } from "../kernels/index.ts";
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
  if (rotation) kernels.gemm(parts.data, data, rotation, NONE, rows, parts.dim, dim, 0);
  else {
    spansOf(layout).forEach(([start, count], group) => {
      kernels.combine(
        parts.data.subarray(group * width),
        parts.dim,
        1,
        data.subarray(start),
        dim,
        0,
        NONE,
        0,
        rows,
        count,
      );
    });
  }
  return parts;
}

/** The inverse of `cut`. */
export function join(kernels: Kernels, layout: Layout, parts: Matrix, into?: Float32Array): Matrix {
  const { dim, width, rotation } = layout;
  const { rows } = parts;
  const data = into?.subarray(0, rows * dim) ?? new Float32Array(rows * dim);
  if (rotation) kernels.gemm(data, parts.data, rotation, NONE, rows, dim, parts.dim, TRANSPOSE_B);
  else {
    spansOf(layout).forEach(([start, count], group) => {
      kernels.combine(
        data.subarray(start),
        dim,
        1,
        parts.data.subarray(group * width),
        parts.dim,
        0,
        NONE,
        0,
        rows,
        count,
      );
    });
  }
  return { data, rows, dim };
}
