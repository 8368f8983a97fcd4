// Between the user's vectors and the model's, which are centred and scaled.
import type { Kernels } from "../kernels/index.ts";
import type { Matrix, Metric } from "../matrix.ts";
import type { Model } from "./model.ts";

export function withLength(kernels: Kernels, vectors: Matrix, length: number): Matrix {
  const data = vectors.data.slice();
  kernels.scaleRowsTo({ data, length, rows: vectors.rows, width: vectors.dim });
  return { data, rows: vectors.rows, dim: vectors.dim };
}

export function toModelSpace(kernels: Kernels, { settings, tensors }: Model, vectors: Matrix): Matrix {
  const { rows, dim } = vectors;
  const source = settings.metric === "cosine" ? withLength(kernels, vectors, 1).data : vectors.data;
  const data = source === vectors.data ? new Float32Array(rows * dim) : source;
  // Subtracting first is exact for data far from the origin.
  kernels.axpy({ out: data, a: -1, x: source, y: tensors.centre.data, repeatY: 1, rows, width: dim });
  kernels.scale({ out: data, a: -1 / settings.scale, x: data, rows, width: dim });
  return { data, rows, dim };
}

/** Changes `data` in place. */
export function toUserSpace(kernels: Kernels, { settings, tensors }: Model, { data, rows, dim }: Matrix): Matrix {
  kernels.scale({ out: data, a: settings.scale, x: data, rows, width: dim });
  kernels.axpy({ out: data, a: 1, x: data, y: tensors.centre.data, repeatY: 1, rows, width: dim });
  if (settings.length) kernels.scaleRowsTo({ data, length: settings.length, rows, width: dim });
  return { data, rows, dim };
}

/** Under ip, a query's direction alone decides its neighbours, and centring would change that. */
export const toQuerySpace = (kernels: Kernels, model: Model, queries: Matrix): Matrix =>
  model.settings.metric === "ip" && model.settings.architecture !== "paper"
    ? withLength(kernels, queries, Math.sqrt(queries.dim))
    : toModelSpace(kernels, model, queries);

/** `toQuerySpace` for vectors that are in the model's space already. */
export const asQueries = (kernels: Kernels, model: Model, vectors: Matrix): Matrix =>
  model.settings.metric === "ip"
    ? toQuerySpace(kernels, model, toUserSpace(kernels, model, { ...vectors, data: vectors.data.slice() }))
    : vectors;

/** What finds neighbours in the model's space. Under cosine its vectors are already of one length. */
export const neighbourMetric = ({ settings }: Model): Metric => (settings.metric === "ip" ? "ip" : "l2");

/** Where only differences matter, measuring from the centre keeps data far from the origin precise. */
export const isCentred = ({ settings }: Model): boolean => settings.metric === "l2" && !settings.length;
