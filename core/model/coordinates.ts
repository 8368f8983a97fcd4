// Rotating a reconstruction back into the user's space costs more than decoding it, so a search rotates the queries.
import type { Kernels } from "../kernels/index.ts";
import { type Codes, dot, type Matrix, within, zeros } from "../matrix.ts";
import { createProjection, fromAxes } from "./layout.ts";
import type { Decode, Decoded, Layout, Model } from "./model.ts";
import { isCentred } from "./space.ts";

/** Coordinates that keep every distance between a query and a reconstruction, under the model's metric. */
export interface Coordinates {
  /** Their number. */
  readonly dim: number;
  /** From the user's space. */
  place(queries: Matrix): Matrix;
  /** Gives reconstructions in them. */
  readonly decode: Decode;
}

/**
 * The layout's axes and three more. One points along what the axes miss of the centre, which all reconstructions share.
 * The next holds whatever is then left of a query, and the last a code's share of its error, if it has one.
 * `decode` gives coordinates on the axes, in the model's space.
 */
export function axisCoordinates(
  kernels: Kernels,
  model: Model,
  layout: Layout,
  decode: Decode,
  errorsOf?: (codes: Codes, decoded: Decoded) => Float32Array,
): Coordinates {
  const { settings, tensors } = model;
  const width = layout.groups * layout.width;
  const dim = width + 3;
  const project = createProjection(kernels, layout);
  const centred = isCentred(model);
  const origin = tensors.centre.data.map((value) => (centred ? -value : 0));
  const centre = within(
    tensors.centre.data.map((value) => (centred ? 0 : value)),
    1,
    layout.dim,
  );
  const centreOnAxes = project(centre);
  const missed = fromAxes(kernels, layout, centreOnAxes).data.map((value, j) =>
    width < layout.dim ? centre.data[j] - value : 0,
  );
  // So little is only rounding, which points nowhere in particular.
  if (dot(missed, missed) < 1e-9 * dot(centre.data, centre.data)) missed.fill(0);
  const offset = Float32Array.of(...centreOnAxes.data, Math.sqrt(dot(missed, missed)));
  kernels.scaleRowsTo({ data: missed, length: 1, rows: 1, width: layout.dim });
  let decoded = new Float32Array(0);

  return {
    dim,
    place({ data, rows }) {
      const moved = zeros(rows, layout.dim);
      kernels.axpy({ out: moved.data, a: 1, x: data, y: origin, repeatY: 1, rows, width: layout.dim });
      const placed = zeros(rows, dim);
      kernels.copy({ out: placed.data, outStride: dim, x: project(moved).data, rows, width });
      for (let row = 0; row < rows && width < layout.dim; row++) {
        const query = moved.data.subarray(row * layout.dim, (row + 1) * layout.dim);
        const own = placed.data.subarray(row * dim, (row + 1) * dim);
        own[width] = dot(query, missed);
        own[width + 1] = Math.sqrt(Math.max(0, dot(query, query) - dot(own, own)));
      }
      return placed;
    },
    decode(codes, into) {
      const { rows } = codes;
      const vectors = within(into, rows, dim);
      if (decoded.length < rows * width) decoded = new Float32Array(rows * width);
      const onAxes = decode(codes, decoded);
      const errors = errorsOf?.(codes, onAxes);
      kernels.axpy({
        out: vectors.data,
        outStride: dim,
        a: settings.scale,
        x: onAxes.data,
        y: offset,
        repeatY: 1,
        rows,
        width,
      });
      for (let row = 0, at = width; row < rows; row++, at += dim) {
        vectors.data[at] = offset[width];
        vectors.data[at + 1] = 0;
        vectors.data[at + 2] = errors ? settings.scale * Math.sqrt(errors[row]) : 0;
      }
      if (settings.length) kernels.scaleRowsTo({ data: vectors.data, length: settings.length, rows, width: dim });
      return vectors;
    },
  };
}
