// Linked nibbles: IVF with 4-bit codes of the residuals, as in Faiss's fast scan, but with codewords that overlap.
// On `width` principal axes, a code stands for the centroid of a cell, plus a gain times a sum of those codewords.
// kernels/plain/nibbles.ts gives its layout.
import { allocate } from "../bytes.ts";
import { alignedFloats, squaredLengths } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { MAX_BEAM, MAX_CELLS, NIBBLE_SPAN, NIBBLE_WORDS } from "../limits.ts";
import { type Codes, type Matrix, within } from "../matrix.ts";
import { assign, subtractCentroids } from "./centroids.ts";
import { beamOf } from "./chain.ts";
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
  type Tabulate,
  type Tensors,
} from "./model.ts";

/** The bytes of a code that name its cell and its gain. The shortest codes cannot spare them. */
export const trailerBytes = (bytes: number): number => (bytes < 4 ? 0 : 2);

export const nibbleCount = (bytes: number): number => 2 * (bytes - trailerBytes(bytes));

/** The greatest gain. Gains are whole numbers, so that the scan can look them up as bytes. */
export const MAX_GAIN = 255;

export const cellsOf = ({ cells }: Tensors): Matrix => within(cells.data, cells.shape[0], cells.shape[1]);

export const nibbleLayout = ({ settings, tensors }: Model): Layout => ({
  dim: settings.dim,
  groups: 1,
  width: tensors.cells.shape[1],
  rotation: tensors.rotation.data,
});

/** Those of the tensors that code a residual. */
export function linkShapes(model: Model, decoderOnly: boolean): Shapes | undefined {
  const { cells, gains, starts } = model.tensors;
  const width = cells?.shape[1];
  const nibbles = nibbleCount(headBytes(model));
  const sound =
    gains?.data.every((gain) => isWhole(gain, 1, MAX_GAIN)) &&
    starts?.data.every((start, m, all) =>
      m ? isWhole(start, all[m - 1], Math.min(width, all[m - 1] + NIBBLE_SPAN)) : start === 0,
    );
  if (!sound) return undefined;
  return {
    codewords: [nibbles, NIBBLE_WORDS, NIBBLE_SPAN],
    starts: [nibbles + 1],
    gains: [NIBBLE_WORDS],
    ...(!decoderOnly && {
      // What each axis's error is multiplied by, and the share of it that later nibbles should leave.
      "encoder.weights": [width],
      "encoder.shares": [nibbles, NIBBLE_SPAN],
      // The longest residual of each gain.
      "encoder.sizes": [NIBBLE_WORDS],
    }),
  };
}

function nibbleShapes(model: Model, decoderOnly: boolean): Shapes | undefined {
  const { settings, tensors } = model;
  const { dim, refine, errorShare = 0 } = settings;
  const [cells, width] = tensors.cells?.shape ?? [];
  const links = linkShapes(model, decoderOnly);
  const sound =
    isWhole(cells, 1, trailerBytes(headBytes(model)) ? MAX_CELLS : 1) &&
    width <= dim &&
    refine < MAX_BEAM &&
    errorShare >= 0 &&
    !(tensors.errorPerGain?.data[0] < 0 || tensors["encoder.norms"]?.data[2] < 0);
  if (!links || !sound) return undefined;
  return {
    ...links,
    rotation: [dim, width],
    cells: [cells, width],
    // A code's likely squared error, over its squared gain.
    errorPerGain: [1],
    // The terms of the scan's norm: see `normsOf`.
    ...(!decoderOnly && { "encoder.norms": [3], "encoder.pull": [width] }),
  };
}

/** What the kernels are told about these tensors. */
function nibblesOf(kernels: Kernels, { settings, tensors }: Model) {
  const codewords = alignedFloats(kernels, tensors.codewords.data.length);
  codewords.set(tensors.codewords.data);
  return {
    bytes: settings.bytes,
    width: tensors.cells.shape[1],
    cells: tensors.cells.data,
    starts: Int32Array.from(tensors.starts.data),
    gains: Uint8Array.from(tensors.gains.data),
    codewords,
  };
}

/** A copy of the codewords, with each axis times its factor. What lies past the last axis becomes zero. */
export function scaleCodewords(codewords: Float32Array, starts: ArrayLike<number>, factors: Float32Array) {
  return codewords.map((value, at) => {
    const axis = starts[Math.floor(at / (NIBBLE_WORDS * NIBBLE_SPAN))] + (at % NIBBLE_SPAN);
    return axis < factors.length ? value * factors[axis] : 0;
  });
}

/** Onto the model's axes. */
export function nibbleDecoder(kernels: Kernels, model: Model): Decode {
  const nibbles = nibblesOf(kernels, model);
  return ({ data: codes, rows }, into) => {
    const vectors = within(into, rows, nibbles.width);
    kernels.nibbleDecode({ vectors: vectors.data, codes, rows, ...nibbles });
    return vectors;
  };
}

/** The length of each residual's part on the `coded` axes, once every axis is times its weight. Weighs them in place. */
export function weighResiduals({ data, rows, dim }: Matrix, weights: Float32Array, coded: number): Float32Array {
  const sizes = new Float32Array(rows);
  for (let row = 0; row < rows; row++) {
    let square = 0;
    for (let j = 0, at = row * dim; j < dim; j++, at++) {
      data[at] *= weights[j];
      if (j < coded) square += data[at] * data[at];
    }
    sizes[row] = Math.sqrt(square);
  }
  return sizes;
}

/** Divides each residual by its gain, in place, and gives the levels. A level takes the sizes up to its entry of `limits`. */
export function removeGains(
  { data, dim }: Matrix,
  sizes: Float32Array,
  limits: Float32Array,
  gains: ArrayLike<number>,
) {
  return Uint8Array.from(sizes, (size, row) => {
    let level = 0;
    while (level < NIBBLE_WORDS - 1 && size > limits[level]) level++;
    const factor = 1 / gains[level];
    for (let at = row * dim; at < (row + 1) * dim; at++) data[at] *= factor;
    return level;
  });
}

/** Codes what these cells leave of some vectors on the model's axes, and overwrites those residuals. */
export function residualEncoder(kernels: Kernels, model: Model, refine: number) {
  const { tensors } = model;
  const { bytes, width, starts, gains, codewords } = nibblesOf(kernels, model);
  const head = headBytes(model);
  const weights = tensors["encoder.weights"].data;
  // The search is for the least weighted error, so it sees every axis times its weight.
  const search = {
    codewords: scaleCodewords(codewords, starts, weights),
    shares: tensors["encoder.shares"].data,
    beam: beamOf(refine),
  };
  return (residuals: Matrix, cells?: Int32Array): Codes => {
    const { rows } = residuals;
    const sizes = weighResiduals(residuals, weights, starts[starts.length - 1]);
    const levels = removeGains(residuals, sizes, tensors["encoder.sizes"].data, gains);
    const codes = new Uint8Array(rows * bytes);
    kernels.nibbleEncode({ codes, bytes, vectors: residuals.data, rows, width, starts, ...search });
    for (let row = 0; row < rows && trailerBytes(head); row++)
      setTrailer(codes, row * bytes + head, cells?.[row] ?? 0, levels[row]);
    return { data: codes, rows, dim: bytes };
  };
}

/** For vectors on the model's axes, which it overwrites. */
export function encoderOnAxes(kernels: Kernels, model: Model, refine: number): Encode {
  const cells = cellsOf(model.tensors);
  const encode = residualEncoder(kernels, model, refine);
  return (vectors) => {
    const nearest = assign(kernels, cells, vectors);
    subtractCentroids(vectors, cells, nearest);
    return encode(vectors, nearest);
  };
}

export function nibbleEncoder(kernels: Kernels, model: Model, refine: number): Encode {
  const project = createProjection(kernels, nibbleLayout(model));
  const encode = encoderOnAxes(kernels, model, refine);
  return (vectors) => encode(project(vectors));
}

/** For the head that ends just before `end`. */
export function setTrailer(codes: Uint8Array, end: number, cell: number, level: number): void {
  codes[end - 2] = (cell << 4) | level;
  codes[end - 1] = cell >> 4;
}

function trailerOf(model: Model, { data, dim }: Codes, row: number): number {
  const end = row * dim + headBytes(model);
  return trailerBytes(headBytes(model)) && data[end - 2] | (data[end - 1] << 8);
}

/** The cell of each code. As in the kernels, one that the model lacks counts as its last. */
export function cellsOfCodes(model: Model, codes: Codes): Int32Array {
  const cells = new Int32Array(codes.rows);
  const last = model.tensors.cells.shape[0] - 1;
  for (let row = 0; row < codes.rows; row++) cells[row] = Math.min(trailerOf(model, codes, row) >> 4, last);
  return cells;
}

const errorPerGainOf = ({ settings, tensors }: Model): number =>
  (settings.errorShare ?? 0) * tensors.errorPerGain.data[0];

export const gainsOfCodes = (model: Model, codes: Codes): Float32Array =>
  new Float32Array(codes.rows).map((_, row) => model.tensors.gains.data[trailerOf(model, codes, row) & 15]);

/** For queries on the model's axes: (nibbles, 16) entries, each -2 times the query's product with a codeword. */
export function nibbleTabulator(kernels: Kernels, model: Model): Tabulate {
  const { width, starts, codewords: stored } = nibblesOf(kernels, model);
  const codewords = alignedFloats(kernels, stored.length);
  const reaches = new Uint8Array(starts.length - 1);
  for (let at = 0; at < stored.length; at++) {
    const m = Math.floor(at / (NIBBLE_WORDS * NIBBLE_SPAN));
    if (stored[at] !== 0) reaches[m] = Math.max(reaches[m], 1 + (at % NIBBLE_SPAN));
    const inNibble = at % (NIBBLE_WORDS * NIBBLE_SPAN);
    const across = (inNibble % NIBBLE_SPAN) * NIBBLE_WORDS + Math.floor(inNibble / NIBBLE_SPAN);
    codewords[at - inNibble + across] = -2 * stored[at];
  }
  return ({ data: queries, rows }, into) => {
    const tables = within(into, rows, (starts.length - 1) * NIBBLE_WORDS);
    kernels.nibbleTables({ tables: tables.data, queries, rows, width, codewords, starts, reaches });
    return tables;
  };
}

/** How the norm that the scan reads is made up: see the kernel `nibbleNorms`. */
function normsOf(model: Model) {
  const [lengthShare, normMiddle, normStep] = model.tensors["encoder.norms"].data;
  const pull = model.tensors["encoder.pull"].data;
  return { lengthShare, normMiddle, normStep, pull, errorPerGain: lengthShare * errorPerGainOf(model) };
}

/** Puts each code's norm in place of its cell, which a segment knows from where the code lies. */
export function createNormWriter(kernels: Kernels, model: Model): (codes: Codes) => Codes {
  const given = { ...nibblesOf(kernels, model), ...normsOf(model) };
  const dim = nibbleCount(headBytes(model)) / 2 + 2;
  return ({ data: codes, rows }) => {
    const out = allocate(rows * dim);
    kernels.nibbleNorms({ out, codes, rows, ...given });
    return { data: out, rows, dim };
  };
}

/** What d2 adds to minus twice a query's product with each of these: its squared length, as far as that counts. */
export function centroidTerms(kernels: Kernels, model: Model, centroids: Matrix): Float32Array {
  const { lengthShare, pull } = normsOf(model);
  const pulls = createProjection(kernels, { dim: centroids.dim, groups: 1, width: 1, rotation: pull })(centroids).data;
  return squaredLengths(kernels, centroids).map((square, row) => lengthShare * square + pulls[row]);
}

/** What the scan needs beside the tables. */
export interface NibbleTerms {
  /** The coarse centroids (cells, width). */
  readonly cells: Float32Array;
  /** The model's axes. */
  readonly width: number;
  /** The `centroidTerms` of the cells. */
  readonly cellTerms: Float32Array;
  /** The gain of each of the 16 levels. */
  readonly gains: Uint8Array;
  /** What a signed 12-bit norm of 0 stands for. */
  readonly normMiddle: number;
  /** What each step from there adds. */
  readonly normStep: number;
}

export function nibbleTerms(kernels: Kernels, model: Model): NibbleTerms {
  const cells = cellsOf(model.tensors);
  const { normMiddle, normStep } = normsOf(model);
  const cellTerms = centroidTerms(kernels, model, cells);
  const aligned = alignedFloats(kernels, cells.data.length);
  aligned.set(cells.data);
  const gains = Uint8Array.from(model.tensors.gains.data);
  return { cells: aligned, width: cells.dim, cellTerms, gains, normMiddle, normStep };
}

export const linkedNibbles: Architecture = {
  shapes: nibbleShapes,
  layout: nibbleLayout,
  encoder: nibbleEncoder,
  tabulator: nibbleTabulator,
  decoder: nibbleDecoder,
  errors: (_, model, codes) => gainsOfCodes(model, codes).map((gain) => errorPerGainOf(model) * gain ** 2),
};
