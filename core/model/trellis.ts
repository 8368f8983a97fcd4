// The trellis architecture, for wide vectors and long codes. It works on `width` principal axes. A code is a few layers
// of a residual quantiser (layers.ts), then linked bytes (kernels/plain/trellis.ts), and then, unless the metric is ip,
// a byte for the reconstruction's length (norm-byte.ts).
import { alignedFloats } from "../kernels/buffers.ts";
import { type Kernels, NONE, TRANSPOSE_B } from "../kernels/index.ts";
import { CODEWORDS, MAX_BEAM, MAX_CHAIN_DEPTH } from "../limits.ts";
import { type Codes, type Matrix, scaleColumns, within, zeros } from "../matrix.ts";
import { beamOf, entry } from "./chain.ts";
import { createLayerEncoder } from "./layers.ts";
import { createCutter, type Layout } from "./layout.ts";
import type { Decode, Encode, Model, Tabulate, Tensors } from "./model.ts";
import { measureSquares, type Squares, setNormBytes } from "./norm-byte.ts";

export const trellisLayout = ({ settings, tensors }: Model): Layout => ({
  dim: settings.dim,
  groups: 1,
  width: tensors.heads.shape[1],
  rotation: tensors.rotation.data,
});

/** What the kernels are told about these tensors. */
export const trellisOf = ({ codebooks, heads, tails, ends }: Tensors, bytes: number) => ({
  bytes,
  layers: codebooks?.shape[0] ?? 0,
  codebooks: codebooks?.data ?? NONE,
  heads: heads.data,
  tails: tails.data,
  ends: Int32Array.from(ends.data),
  width: heads.shape[1],
});
export type Trellis = ReturnType<typeof trellisOf>;

/** The shape that each tensor must have, or undefined if the sizes do not make a trellis. */
export function trellisShapes(
  { settings, tensors }: Model,
  decoderOnly: boolean,
): Record<string, number[]> | undefined {
  const { dim, bytes, metric, refine, errorShare = 0 } = settings;
  const width = tensors.heads?.shape[1];
  const layers = tensors.codebooks?.shape[0] ?? 0;
  const ends = tensors.ends?.data ?? NONE;
  const rising = ends.every((end, m) => Number.isInteger(end) && end >= (ends[m - 1] ?? 0)) && ends.at(-1) === width;
  if (!rising || !(width <= dim) || layers > MAX_CHAIN_DEPTH || refine >= MAX_BEAM) return undefined;
  if (!(errorShare >= 0 && errorShare <= (metric === "ip" ? 0 : 1))) return undefined;
  return {
    rotation: [dim, width],
    ...(layers && { codebooks: [layers, CODEWORDS, width] }),
    heads: [CODEWORDS, width],
    tails: [CODEWORDS, width],
    ends: [bytes - layers - (metric === "ip" ? 0 : 1)],
    ...(metric !== "ip" && { norms: [layers + 1, CODEWORDS] }),
    ...(!decoderOnly && { "encoder.weights": [width] }),
  };
}

/** Onto the model's axes. */
export const createTrellisDecoder =
  (kernels: Kernels, trellis: Trellis): Decode =>
  ({ data: codes, rows }, into = new Float32Array(rows * trellis.width)) => {
    kernels.trellisDecode({ vectors: into, codes, rows, ...trellis });
    return { data: into.subarray(0, rows * trellis.width), rows, dim: trellis.width };
  };

/** Gives all but the norm byte, and what that byte needs to know. */
export function createTrellisSearch(kernels: Kernels, model: Model, beam: number) {
  const trellis = trellisOf(model.tensors, model.settings.bytes);
  const { bytes, layers, width } = trellis;
  const project = createCutter(kernels, trellisLayout(model));
  const decode = createTrellisDecoder(kernels, trellis);
  // The search is for the least weighted error, so it sees every axis times its weight.
  const weighted = (data: Float32Array) => scaleColumns(data, model.tensors["encoder.weights"].data);
  const links = { ...trellis, heads: weighted(trellis.heads), tails: weighted(trellis.tails) };
  const subtractLayers = createLayerEncoder(kernels, weighted(trellis.codebooks), width);

  return (vectors: Matrix): Squares & { codes: Codes } => {
    const { rows } = vectors;
    const codes = { data: new Uint8Array(rows * bytes), rows, dim: bytes };
    const projected = project(vectors);
    const residuals = weighted(projected.data);
    subtractLayers({ ...projected, data: residuals }).data.forEach((byte, at) => {
      codes.data[Math.floor(at / layers) * bytes + (at % layers)] = byte;
    });
    kernels.trellisEncode({ codes: codes.data, vectors: residuals, rows, beam, ...links });
    return { codes, ...measureSquares(kernels, vectors, projected, decode(codes, residuals)) };
  };
}

export function trellisEncoder(kernels: Kernels, model: Model, refine: number): Encode {
  const search = createTrellisSearch(kernels, model, beamOf(refine));
  const { norms } = model.tensors;
  return (vectors) => {
    const { codes, ...squares } = search(vectors);
    if (norms) setNormBytes(codes, norms.data, squares, model.settings.errorShare ?? 0);
    return codes;
  };
}

/** For each byte, what it adds to the reconstruction: codewords (256, width) on the axes from `start` on. */
function* windowsOf(kernels: Kernels, { bytes, layers, codebooks, heads, tails, ends, width }: Trellis) {
  for (let m = 0; m < layers; m++) yield { start: 0, codewords: within(entry(codebooks, m, layers), CODEWORDS, width) };
  for (let m = 0; m < ends.length; m++) {
    const start = ends[m - 1] ?? 0;
    const middle = ends[m];
    const end = ends[m + 1] ?? width;
    const codewords = zeros(CODEWORDS, end - start);
    const window = { outStride: codewords.dim, xStride: width, rows: CODEWORDS };
    kernels.copy({ out: codewords.data, x: heads.subarray(start), width: middle - start, ...window });
    kernels.copy({
      out: codewords.data.subarray(middle - start),
      x: tails.subarray(middle),
      width: end - middle,
      ...window,
    });
    // The first block always has tail 0.
    if (m === 0)
      kernels.axpy({
        ...window,
        out: codewords.data,
        a: 1,
        x: codewords.data,
        xStride: codewords.dim,
        y: tails,
        repeatY: 1,
        width: middle,
      });
    yield { start, codewords };
  }
  if (layers + ends.length < bytes) yield { start: 0, codewords: zeros(CODEWORDS, 0) };
}

/** A code's entries add up to its squared distance from the query, less a constant, as nearly as the norm byte allows. */
export function trellisTabulator(kernels: Kernels, model: Model): Tabulate {
  const trellis = trellisOf(model.tensors, model.settings.bytes);
  const { bytes, layers, width } = trellis;
  const windows = new Int32Array(2 * bytes);
  const codewords = alignedFloats(kernels, (layers + 2) * width * CODEWORDS);
  let m = 0;
  let filled = 0;
  for (const { start, codewords: own } of windowsOf(kernels, trellis)) {
    windows.set([start, start + own.dim], 2 * m++);
    kernels.pack({ packed: codewords.subarray(filled), b: own.data, n: CODEWORDS, k: own.dim, flags: TRANSPOSE_B });
    filled += CODEWORDS * own.dim;
  }
  const norms = new Float32Array(bytes * CODEWORDS);
  const stored = model.tensors.norms?.data ?? NONE;
  norms.set(stored.subarray(0, layers * CODEWORDS));
  norms.set(stored.subarray(layers * CODEWORDS), (bytes - 1) * CODEWORDS);
  return ({ data, rows }, into) => {
    const queries = new Float32Array(data.length);
    const tables = within(into, rows, bytes * CODEWORDS);
    kernels.scale({ out: queries, a: -2, x: data, rows, width });
    kernels.windowTables({ tables: tables.data, queries, rows, width, windows, codewords, norms });
    return tables;
  };
}
