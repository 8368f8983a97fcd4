import type { Kernels } from "../kernels/index.ts";
import type { Codes, Matrix, Metric } from "../matrix.ts";

export interface Tensor {
  /** The outermost side first. */
  readonly shape: readonly number[];
  /** Row-major. */
  readonly data: Float32Array;
}

export type Tensors = Readonly<Record<string, Tensor>>;

export const RECIPES = ["fast", "nibbles", "paper", "opq", "pq"] as const;
export type Recipe = (typeof RECIPES)[number];

export interface Settings {
  /** A chain is codebooks, with or without networks. A trellis is linked bytes. */
  readonly architecture: "chain" | "nibbles" | "trellis" | "paper";
  /** How it was trained. */
  readonly recipe: Recipe;
  /** Of the user's vectors. */
  readonly dim: number;
  /** In a code. */
  readonly bytes: number;
  /** For nibbles with a tail: the first bytes of a code, which are its head. */
  readonly scanBytes?: number;
  /** What makes vectors near, in every later stage. */
  readonly metric: Metric;
  /** The networks see (x - centre) / scale, where `centre` (dim) is a tensor. */
  readonly scale: number;
  /** The length that every vector has, and that reconstructions are scaled to; 0 where lengths vary. */
  readonly length: number;
  /** How hard the encoder searches, unless it is told. */
  readonly refine: number;
  /** For a chain: the parts that a vector is cut into. */
  readonly groups?: number;
  /** For a chain whose tables hold its norms: the norm penalty of the kernel `chainEncode`. No recipe trains one. */
  readonly strayWeight?: number;
  /** The share of a code's squared error, as far as that is known, that is added to its distances. */
  readonly errorShare?: number;
  /** The default length of a shortlist, where training measured one. */
  readonly candidates?: number;
  /** For a code with a tail: the 10-recall@10 that training measured, with every code searched. */
  readonly recall?: number;
  /** The number of those codes. */
  readonly recallAmong?: number;
}

/** Misses grow with the base as up to about this power: hardly at all for text, and faster where vectors lie in tight clusters. */
const MISSES_POWER = 0.1;
/** Queries from new documents or pictures miss about this many times what held-out rows do. */
const NEW_QUERIES = 1.25;

/** The 10-recall@10 to expect from searching every one of this many codes with tails. It is 1 for other codes. */
export function ownRecall({ settings }: Model, count: number): number {
  const { recall = 1, recallAmong = Infinity } = settings;
  return Math.max(0, 1 - NEW_QUERIES * (1 - recall) * Math.max(1, count / recallAmong) ** MISSES_POWER);
}

/** The bytes of a code that the scan reads. */
export const headBytes = ({ settings }: Model): number => settings.scanBytes ?? settings.bytes;

/** Those after them, which are read only for candidates. */
export const tailBytes = (model: Model): number => model.settings.bytes - headBytes(model);

/** Tensors named `encoder.*` serve encoding and the tables alone; a decoder travels without them. */
export interface Model {
  /** What the tensors' shapes do not say. */
  readonly settings: Settings;
  /** By name. The architecture gives their shapes. */
  readonly tensors: Tensors;
}

export interface NamedModel extends Model {
  /** The SHA-256 of the whole model in hex, also where only its decoder is at hand. */
  readonly hash: string;
}

/** Enough of a hash to tell models apart in a message. */
export const shortHash = (hash: string): string => hash.slice(0, 12);

// Those that take `into` write to its start if it is given, so that a caller can reuse its memory.
export type Encode = (vectors: Matrix) => Codes;
/** For queries on the model's axes. A row has a table for each byte or nibble, whose entries add up to d2. */
export type Tabulate = (queries: Matrix, into?: Float32Array) => Matrix;
export type Decode = (codes: Codes, into?: Float32Array) => Decoded;

export interface Decoded extends Matrix {
  /** From a chain: its guess at each group's root mean square error a dimension, (rows, groups). Valid until the next call. */
  readonly deviations?: Float32Array;
}

/** How `dim` coordinates become `groups` parts of `width`: by a rotation, or else in their own order, padded with zeros. */
export interface Layout {
  /** The coordinates in the model's space. */
  readonly dim: number;
  /** The subvectors, as in product quantisation. */
  readonly groups: number;
  /** The axes in each. */
  readonly width: number;
  /** (dim, groups * width), orthonormal along its shorter side. With fewer columns than rows, it drops some axes. */
  readonly rotation?: Float32Array;
}

/** By the tensors' names. */
export type Shapes = Record<string, number[]>;

/** An architecture works in the model's space, except that its decoder and its tables are on the axes of its layout. */
export interface Architecture {
  /** The shape that each tensor must have, or undefined if the sizes do not fit each other. */
  shapes(model: Model, decoderOnly: boolean): Shapes | undefined;
  /** The model's axes. */
  layout(model: Model): Layout;
  /** `refine` says how hard to search for a better code. */
  encoder(kernels: Kernels, model: Model, refine: number): Encode;
  /** Makes the look-up tables of asymmetric distance computation (ADC). */
  tabulator(kernels: Kernels, model: Model): Tabulate;
  /** A `fast` one may be less exact. */
  decoder(kernels: Kernels, model: Model, fast?: boolean): Decode;
  /** The part of each code's squared error that its distances include, if the model has an `errorShare`. */
  errors?(kernels: Kernels, model: Model, codes: Codes, decoded: Decoded): Float32Array;
}

export const isWhole = (value: number, least: number, most: number): boolean =>
  Number.isInteger(value) && value >= least && value <= most;

export const tensor = (shape: readonly number[], data?: Float32Array): Tensor => ({
  shape,
  data: data ?? new Float32Array(shape.reduce((size, side) => size * side, 1)),
});

export const decoderOnly = ({ settings, tensors }: Model): Model => ({
  settings,
  tensors: Object.fromEntries(Object.entries(tensors).filter(([name]) => !name.startsWith("encoder."))),
});
