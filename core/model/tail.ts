// A long code as a head and a tail, which is residual quantisation in two levels, or Faiss's IndexRefine.
// The head is a whole code of linked nibbles. The tail codes what the head leaves with more nibbles, on the head's axes
// and on any that `tail.rotation` adds. It ends in a float32 that gives the whole code's norm, and whose lowest four bits
// are the level of the tail's gain.
import { viewOf } from "../bytes.ts";
import type { Kernels } from "../kernels/index.ts";
import { LEAST_HEAD, LEAST_TAIL } from "../limits.ts";
import { type Matrix, rowOf, setColumns, sliceColumns, within, zeros } from "../matrix.ts";
import { createProjection } from "./layout.ts";
import {
  type Architecture,
  type Decode,
  type Encode,
  headBytes,
  isWhole,
  type Layout,
  type Model,
  type Shapes,
  tailBytes,
  tensor,
} from "./model.ts";
import {
  cellsOf,
  cellsOfCodes,
  encoderOnAxes,
  linkedNibbles,
  linkShapes,
  nibbleDecoder,
  nibbleLayout,
  nibbleTabulator,
  residualEncoder,
} from "./nibbles.ts";
import { isCentred } from "./space.ts";

const NORM_BYTES = 4;
/** A tail's bits are spread evenly, so that a beam this many times narrower than the head's loses little. */
export const TAIL_NARROWING = 3;

export const tailNibbles = (bytes: number): number => 2 * (bytes - NORM_BYTES);

/** The tail's tensors are named as a head's, with "tail." before the last part. */
export const asTail = <Value>(named: Readonly<Record<string, Value>>): Record<string, Value> =>
  Object.fromEntries(Object.entries(named).map(([name, value]) => [name.replace(/\w+$/, "tail.$&"), value]));

export const moreAxes = ({ tensors }: Model): number => tensors["tail.rotation"]?.shape[1] ?? 0;

/** The tail as linked nibbles with one cell, at the origin. The low half of the norm serves as their trailer. */
export function tailOf(model: Model): Model {
  const own = Object.entries(model.tensors).filter(([name]) => name.includes("tail."));
  const bytes = tailBytes(model);
  return {
    settings: { ...model.settings, bytes, scanBytes: bytes - NORM_BYTES / 2 },
    tensors: {
      ...Object.fromEntries(own.map(([name, value]) => [name.replace("tail.", ""), value])),
      cells: tensor([1, cellsOf(model.tensors).dim + moreAxes(model)]),
    },
  };
}

function wholeShapes(model: Model, decoderOnly: boolean): Shapes | undefined {
  const { architecture, dim, bytes, recall = 1, recallAmong = 1 } = model.settings;
  const isSplit = architecture === "nibbles" && isWhole(headBytes(model), LEAST_HEAD, bytes - LEAST_TAIL);
  const head = isSplit ? linkedNibbles.shapes(model, decoderOnly) : undefined;
  const more = moreAxes(model);
  const tail = head && isWhole(more, 0, dim - head.cells[1]) && linkShapes(tailOf(model), decoderOnly);
  if (!tail || !(recall >= 0 && recall <= 1 && recallAmong >= 1)) return undefined;
  return { ...head, ...asTail({ ...tail, ...(more && { rotation: [dim, more] }) }) };
}

export function wholeLayout(model: Model): Layout {
  const { dim, width, rotation } = nibbleLayout(model);
  const more = moreAxes(model);
  const axes = setColumns(zeros(dim, width + more), 0, within(rotation, dim, width));
  if (more) setColumns(axes, width, within(model.tensors["tail.rotation"].data, dim, more));
  return { dim, groups: 1, width: axes.dim, rotation: axes.data };
}

/** Adds `factor` times each row of `narrow` to the first columns of `wide`. */
function addTo(kernels: Kernels, wide: Matrix, factor: number, { data: x, rows, dim: width }: Matrix): Matrix {
  kernels.axpy({ out: wide.data, outStride: wide.dim, a: factor, x, y: wide.data, yStride: wide.dim, rows, width });
  return wide;
}

function wholeDecoder(kernels: Kernels, model: Model): Decode {
  const decodeHead = nibbleDecoder(kernels, model);
  const decodeTail = nibbleDecoder(kernels, tailOf(model));
  return (codes, into) => addTo(kernels, decodeTail(sliceColumns(codes, headBytes(model)), into), 1, decodeHead(codes));
}

/** Takes from each vector on the tail's axes what its head stands for, in place, and gives the codes of the heads. */
export function createHeadRemover(kernels: Kernels, model: Model, refine: number): Encode {
  const encode = encoderOnAxes(kernels, model, refine);
  const decode = nibbleDecoder(kernels, model);
  return (vectors) => {
    const codes = encode(sliceColumns(vectors, 0, cellsOf(model.tensors).dim));
    addTo(kernels, vectors, -1, decode(codes));
    return codes;
  };
}

/** The model's centre, as seen from the point that norms are measured from. */
export const centreOf = (model: Model): Matrix =>
  within(isCentred(model) ? undefined : model.tensors.centre.data, 1, model.settings.dim);

/** A code's norm is its reconstruction's squared length less its centroid's, over the squared scale. */
function wholeEncoder(kernels: Kernels, model: Model, refine: number): Encode {
  const { bytes, scale } = model.settings;
  const project = createProjection(kernels, wholeLayout(model));
  const removeHeads = createHeadRemover(kernels, model, refine);
  const encodeTails = residualEncoder(kernels, tailOf(model), Math.floor(refine / TAIL_NARROWING));
  const decode = wholeDecoder(kernels, model);
  const cells = cellsOf(model.tensors);
  const offset = project(centreOf(model)).data.map((value) => value / scale);

  function normOf(vector: Float32Array, centroid: Float32Array): number {
    let norm = 0;
    for (let j = 0; j < vector.length; j++) {
      const start = j < centroid.length ? centroid[j] : 0;
      norm += (vector[j] - start) * (vector[j] + start + 2 * offset[j]);
    }
    return norm;
  }

  return (vectors) => {
    const residuals = project(vectors);
    const codes = removeHeads(residuals);
    setColumns(codes, headBytes(model), encodeTails(residuals));
    const decoded = decode(codes, residuals.data);
    const view = viewOf(codes.data);
    cellsOfCodes(model, codes).forEach((cell, row) => {
      const at = (row + 1) * bytes - NORM_BYTES;
      const level = codes.data[at];
      view.setFloat32(at, normOf(rowOf(decoded, row), rowOf(cells, cell)), true);
      codes.data[at] = (codes.data[at] & ~15) | level;
    });
    return codes;
  };
}

export const headAndTail: Architecture = {
  shapes: wholeShapes,
  layout: wholeLayout,
  encoder: wholeEncoder,
  tabulator: nibbleTabulator,
  decoder: wholeDecoder,
};
