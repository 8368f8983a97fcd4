// Between the model's space and its axes: the rotation of OPQ or PCA, or PQ's plain split into subvectors.
import { packed, squaredLengths } from "../kernels/buffers.ts";
import { type Kernels, TRANSPOSE_B } from "../kernels/index.ts";
import { type Matrix, within, zeros } from "../matrix.ts";
import type { Layout } from "./model.ts";

const isIdentity = ({ dim, groups, width, rotation }: Layout): boolean => !rotation && dim === groups * width;

/** For each group, its first coordinate and their number. Where they do not divide evenly, sizes differ by one. */
const spansOf = ({ dim, groups }: Layout): [number, number][] =>
  Array.from({ length: groups }, (_, group) => {
    const start = Math.floor((group * dim) / groups);
    return [start, Math.floor(((group + 1) * dim) / groups) - start];
  });

/** From the model's space to its axes. The rotation is packed once, for any number of calls. */
export function createProjection(kernels: Kernels, layout: Layout): (vectors: Matrix) => Matrix {
  if (isIdentity(layout)) return (vectors) => vectors;
  const { dim, groups, width, rotation } = layout;
  const b = rotation && packed(kernels, rotation, groups * width, dim, 0);
  return ({ data, rows }) => {
    const parts = zeros(rows, groups * width);
    if (b) kernels.dense({ out: parts.data, a: data, b, m: rows, n: parts.dim, k: dim });
    else {
      spansOf(layout).forEach(([start, count], group) => {
        const out = parts.data.subarray(group * width);
        kernels.copy({ out, outStride: parts.dim, x: data.subarray(start), xStride: dim, rows, width: count });
      });
    }
    return parts;
  };
}

export const toAxes = (kernels: Kernels, layout: Layout, vectors: Matrix): Matrix =>
  createProjection(kernels, layout)(vectors);

/** The inverse of `toAxes`, as far as it has one. Writes to the start of `into` if that is given. */
export function fromAxes(kernels: Kernels, layout: Layout, parts: Matrix, into?: Float32Array): Matrix {
  const { dim, width, rotation } = layout;
  const { rows } = parts;
  const data = within(into, rows, dim).data;
  if (rotation)
    kernels.gemm({ out: data, a: parts.data, b: rotation, m: rows, n: dim, k: parts.dim, flags: TRANSPOSE_B });
  else {
    spansOf(layout).forEach(([start, count], group) => {
      const x = parts.data.subarray(group * width);
      kernels.copy({ out: data.subarray(start), outStride: dim, x, xStride: parts.dim, rows, width: count });
    });
  }
  return { data, rows, dim };
}

/** A decoder onto the model's axes becomes one into the model's space. */
export const decoderFromAxes =
  <Codes>(kernels: Kernels, layout: Layout, decode: (codes: Codes, into?: Float32Array) => Matrix) =>
  (codes: Codes, into?: Float32Array): Matrix =>
    isIdentity(layout) ? decode(codes, into) : fromAxes(kernels, layout, decode(codes), into);

/** Each vector's squared error, with what the axes drop. `projected` is its part on them, and is overwritten. */
export function squaredErrors(kernels: Kernels, vectors: Matrix, projected: Matrix, decoded: Matrix): Float32Array {
  const whole = squaredLengths(kernels, vectors);
  const kept = squaredLengths(kernels, projected);
  const { data, rows, dim } = projected;
  kernels.axpy({ out: data, a: -1, x: decoded.data, y: data, rows, width: dim });
  return squaredLengths(kernels, projected).map((error, row) => error + Math.max(0, whole[row] - kept[row]));
}
