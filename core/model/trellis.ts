// Trellis-coded quantisation on `width` principal axes. No recipe trains it, so it is plain rather than fast.
//
// A code's first `layers` bytes are a residual quantiser, with `codebooks` (layers, 256, width). Each of the next bytes
// has a block of the axes, which ends at ends[m]. There the reconstruction adds the byte's row of `heads` (256, width),
// and the row of `tails` (256, width) that the byte before names, or row 0 in the first block.
//
// Unless the metric is ip, a last byte stands for |reconstruction|² + errorShare * |vector - reconstruction|².
// `norms` (layers + 1, 256) holds a share of that sum for each layer's byte, and then the last byte's levels.
import { squaredLengths } from "../kernels/buffers.ts";
import { type Kernels, NONE } from "../kernels/index.ts";
import { nearestLevel } from "../kernels/plain/implied-norms.ts";
import { CODEWORDS, MAX_BEAM, MAX_CHAIN_DEPTH } from "../limits.ts";
import { type Codes, type Matrix, rowOf, takeColumns, within } from "../matrix.ts";
import { assign, subtractCentroids } from "./centroids.ts";
import { beamOf, entry } from "./chain.ts";
import { createProjection, squaredErrors } from "./layout.ts";
import type { Architecture, Decode, Encode, Layout, Model, Shapes, Tabulate } from "./model.ts";

const layersOf = ({ tensors }: Model): number => tensors.codebooks?.shape[0] ?? 0;

const layout = ({ settings, tensors }: Model): Layout => ({
  dim: settings.dim,
  groups: 1,
  width: tensors.heads.shape[1],
  rotation: tensors.rotation.data,
});

function shapes(model: Model, decoderOnly: boolean): Shapes | undefined {
  const { dim, bytes, metric, refine, errorShare = 0 } = model.settings;
  const width = model.tensors.heads?.shape[1];
  const layers = layersOf(model);
  const ends = model.tensors.ends?.data ?? NONE;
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

/** One term of a reconstruction: a row of `codewords` (256, width), on the axes from `start` up to `end`. */
interface Term {
  readonly codewords: Float32Array;
  readonly start: number;
  readonly end: number;
  /** The place in the code of the byte that picks the row, or -1 for row 0. */
  readonly byte: number;
}

function termsOf(model: Model): Term[] {
  const { codebooks, heads, tails, ends } = model.tensors;
  const layers = layersOf(model);
  const terms: Term[] = [];
  ends.data.forEach((end, m) => {
    const start = ends.data[m - 1] ?? 0;
    terms.push({ codewords: heads.data, start, end, byte: layers + m });
    terms.push({ codewords: tails.data, start, end, byte: m ? layers + m - 1 : -1 });
  });
  for (let byte = 0; byte < layers; byte++) {
    terms.push({ codewords: entry(codebooks.data, byte, layers), start: 0, end: heads.shape[1], byte });
  }
  return terms;
}

function decoder(_: Kernels, model: Model): Decode {
  const { width } = layout(model);
  const terms = termsOf(model);
  return (codes, into) => {
    const vectors = within(into, codes.rows, width);
    const sums = vectors.data.fill(0);
    for (let row = 0; row < codes.rows; row++) {
      for (const { codewords, start, end, byte } of terms) {
        const pick = byte < 0 ? 0 : codes.data[row * codes.dim + byte];
        for (let j = start; j < end; j++) sums[row * width + j] += codewords[pick * width + j];
      }
    }
    return vectors;
  };
}

function tabulator(_: Kernels, model: Model): Tabulate {
  const { bytes } = model.settings;
  const { width } = layout(model);
  const terms = termsOf(model);
  const stored = model.tensors.norms?.data ?? NONE;
  const norms = new Float32Array(bytes * CODEWORDS);
  norms.set(stored.subarray(0, -CODEWORDS));
  norms.set(stored.subarray(-CODEWORDS), (bytes - 1) * CODEWORDS);
  return (queries, into) => {
    const tables = within(into, queries.rows, bytes * CODEWORDS);
    for (let row = 0; row < queries.rows; row++) {
      const query = rowOf(queries, row);
      const entries = rowOf(tables, row);
      entries.set(norms);
      for (const { codewords, start, end, byte } of terms) {
        // The first block's tail is the same for every code, so it goes into each entry of that block's table.
        const table = byte < 0 ? layersOf(model) : byte;
        for (let k = 0; k < CODEWORDS; k++) {
          const pick = byte < 0 ? 0 : k;
          let product = 0;
          for (let j = start; j < end; j++) product += query[j] * codewords[pick * width + j];
          entries[table * CODEWORDS + k] -= 2 * product;
        }
      }
    }
    return tables;
  };
}

/** `dim` axes from `start` on, with their columns of the heads and the tails. */
interface Block {
  readonly start: number;
  readonly dim: number;
  readonly heads: Float32Array;
  readonly tails: Float32Array;
}

interface Path {
  readonly byte: number;
  readonly error: number;
  readonly parent?: Path;
}

/** For each of the block's bytes, the best of these paths with that byte after it. */
function extend(parents: readonly Path[], { start, dim, heads, tails }: Block, residual: Float32Array): Path[] {
  const errors = new Float64Array(CODEWORDS).fill(Infinity);
  const from = new Int32Array(CODEWORDS);
  const rest = new Float32Array(dim);
  for (let at = 0; at < parents.length; at++) {
    const parent = parents[at];
    for (let j = 0; j < dim; j++) rest[j] = residual[start + j] - tails[parent.byte * dim + j];
    for (let byte = 0; byte < CODEWORDS; byte++) {
      let error = parent.error;
      for (let j = 0; j < dim; j++) {
        const miss = rest[j] - heads[byte * dim + j];
        error += miss * miss;
      }
      if (error >= errors[byte]) continue;
      errors[byte] = error;
      from[byte] = at;
    }
  }
  return Array.from(errors, (error, byte) => ({ byte, error, parent: parents[from[byte]] }));
}

/** The linked bytes for a residual: the Viterbi algorithm, cut down to the `beam` best states after each block. */
function viterbi(residual: Float32Array, blocks: readonly Block[], beam: number): number[] {
  let paths: Path[] = [{ byte: 0, error: 0, parent: undefined }];
  for (const block of blocks) {
    const states = extend(paths, block, residual);
    paths = states.sort((a, b) => a.error - b.error).slice(0, beam);
  }
  const bytes: number[] = [];
  for (let path = paths[0]; path.parent; path = path.parent) bytes.unshift(path.byte);
  return bytes;
}

function layersShare(norms: Float32Array, code: Uint8Array): number {
  let sum = 0;
  for (let m = 0; (m + 1) * CODEWORDS < norms.length; m++) sum += norms[m * CODEWORDS + code[m]];
  return sum;
}

function encoder(kernels: Kernels, model: Model, refine: number): Encode {
  const { bytes, errorShare = 0 } = model.settings;
  const { tensors } = model;
  const { width } = layout(model);
  const layers = layersOf(model);
  const beam = beamOf(refine);
  const project = createProjection(kernels, layout(model));
  const decode = decoder(kernels, model);
  // The search is for the least weighted error, so it sees every axis times its weight.
  const weights = tensors["encoder.weights"].data;
  const weighted = (data: Float32Array) => data.map((value, at) => value * weights[at % width]);
  const codebooks = weighted(tensors.codebooks?.data ?? NONE);
  const heads = within(weighted(tensors.heads.data), CODEWORDS, width);
  const tails = within(weighted(tensors.tails.data), CODEWORDS, width);
  const blocks = Array.from(tensors.ends.data, (end, m): Block => {
    const start = tensors.ends.data[m - 1] ?? 0;
    const axes = Array.from({ length: end - start }, (_, j) => start + j);
    return { start, dim: axes.length, heads: takeColumns(heads, axes).data, tails: takeColumns(tails, axes).data };
  });

  function setNormBytes(codes: Codes, norms: Float32Array, vectors: Matrix, projected: Matrix): void {
    const decoded = decode(codes);
    const errors = squaredErrors(kernels, vectors, projected, decoded);
    squaredLengths(kernels, decoded).forEach((length, row) => {
      const code = rowOf(codes, row);
      const rest = length + errorShare * errors[row] - layersShare(norms, code);
      code[bytes - 1] = nearestLevel(norms.subarray(-CODEWORDS), rest);
    });
  }

  return (vectors) => {
    const { rows } = vectors;
    const codes = { data: new Uint8Array(rows * bytes), rows, dim: bytes };
    const projected = project(vectors);
    const residuals = within(weighted(projected.data), rows, width);
    for (let m = 0; m < layers; m++) {
      const codebook = within(entry(codebooks, m, layers), CODEWORDS, width);
      const picks = assign(kernels, codebook, residuals);
      subtractCentroids(residuals, codebook, picks);
      for (let row = 0; row < rows; row++) codes.data[row * bytes + m] = picks[row];
    }
    for (let row = 0; row < rows; row++) {
      rowOf(codes, row).set(viterbi(rowOf(residuals, row), blocks, beam), layers);
    }
    if (tensors.norms) setNormBytes(codes, tensors.norms.data, vectors, projected);
    return codes;
  };
}

/** What the norm byte holds beyond the reconstruction's squared length. */
function errors(kernels: Kernels, { tensors }: Model, codes: Codes, decoded: Matrix): Float32Array {
  const norms = tensors.norms.data;
  const levels = norms.subarray(-CODEWORDS);
  return squaredLengths(kernels, decoded).map((length, row) => {
    const code = rowOf(codes, row);
    return Math.max(0, layersShare(norms, code) + levels[code[codes.dim - 1]] - length);
  });
}

export const trellis: Architecture = { shapes, layout, encoder, tabulator, decoder, errors };
