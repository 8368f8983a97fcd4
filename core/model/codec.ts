// A model of any architecture, as functions of the user's own vectors.

import { DataError } from "../errors.ts";
import { squaredLengths } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { lazy } from "../lazy.ts";
import { CODEWORDS, NIBBLE_WORDS } from "../limits.ts";
import type { Codes, Matrix } from "../matrix.ts";
import { chain, shapeOf } from "./chain-model.ts";
import { axisCoordinates, type Coordinates } from "./coordinates.ts";
import { createNormAppender } from "./implied-norm.ts";
import { createProjection, decoderFromAxes } from "./layout.ts";
import {
  type Architecture,
  type Decode,
  type Encode,
  headBytes,
  type Model,
  RECIPES,
  type Settings,
  type Tabulate,
} from "./model.ts";
import {
  centroidTerms,
  createNormWriter,
  linkedNibbles,
  type NibbleTerms,
  nibbleCount,
  nibbleTerms,
  trailerBytes,
} from "./nibbles.ts";
import { paper } from "./paper.ts";
import { toModelSpace, toQuerySpace, toUserSpace } from "./space.ts";
import { headAndTail } from "./tail.ts";
import { trellis } from "./trellis.ts";

const ARCHITECTURES: Record<Settings["architecture"], Architecture> = { chain, nibbles: linkedNibbles, trellis, paper };

/** For whole codes. The scan, and the lists of an index, know only the architecture of a head. */
const wholeOf = ({ settings }: Model): Architecture =>
  settings.scanBytes === undefined ? ARCHITECTURES[settings.architecture] : headAndTail;

/** Throws unless the tensors are those that the settings call for. */
export function checkModel(model: Model, decoderOnly = false): void {
  const { architecture, recipe, dim } = model.settings;
  if (!Object.hasOwn(ARCHITECTURES, architecture) || !RECIPES.includes(recipe)) {
    throw new DataError("the model's architecture or recipe is not one that this unq knows; upgrade unq");
  }
  const own = wholeOf(model).shapes(model, decoderOnly);
  if (!own) throw new DataError("the model's sizes do not fit each other; train it again with unq-fit");
  const shapes: Record<string, number[]> = { centre: [dim], ...own };
  const wrong = [...Object.keys(shapes), ...Object.keys(model.tensors)].find(
    (name) => String(model.tensors[name]?.shape) !== String(shapes[name]) || !model.tensors[name].data.length,
  );
  if (wrong !== undefined) {
    const name = JSON.stringify(wrong.slice(0, 60));
    throw new DataError(`the model's tensor ${name} is missing, spare or misshapen; train it again with unq-fit`);
  }
}

function ofDimension(vectors: Matrix, { settings }: Model): Matrix {
  if (vectors.rows === 0) return { ...vectors, dim: settings.dim };
  if (vectors.dim === settings.dim) return vectors;
  throw new DataError(`the vectors have dimension ${vectors.dim}, and the model ${settings.dim}; use the same kind`);
}

/** `encode` works in the model's space. */
export const inUserSpace =
  <Result>(kernels: Kernels, model: Model, encode: (vectors: Matrix) => Result) =>
  (vectors: Matrix): Result =>
    encode(toModelSpace(kernels, model, ofDimension(vectors, model)));

export const createEncoder = (kernels: Kernels, model: Model, refine = model.settings.refine): Encode =>
  inUserSpace(kernels, model, wholeOf(model).encoder(kernels, model, refine));

export function createDecoder(kernels: Kernels, model: Model, fast = false): Decode {
  const { decoder, layout } = wholeOf(model);
  const decode = decoderFromAxes(kernels, layout(model), decoder(kernels, model, fast));
  return (codes, into) => toUserSpace(kernels, model, decode(codes, into));
}

/** The cheapest coordinates in which queries and reconstructions have their true distances. */
export function createCoordinates(kernels: Kernels, model: Model): Coordinates {
  const { decoder, layout, errors } = wholeOf(model);
  const own = layout(model);
  const errorsOf = model.settings.errorShare ? errors?.bind(null, kernels, model) : undefined;
  if (errorsOf || (own.rotation && own.groups * own.width <= own.dim)) {
    return axisCoordinates(kernels, model, own, decoder(kernels, model, true), errorsOf);
  }
  return { dim: own.dim, place: (queries) => queries, decode: createDecoder(kernels, model, true) };
}

const hasImpliedNorm = (model: Model): boolean =>
  model.settings.architecture === "chain" && !!shapeOf(model).impliedNorm;

export const hasNibbles = (model: Model): boolean => model.settings.architecture === "nibbles";

/** Whether a head ends in its cell and its gain. */
export const hasTrailer = (model: Model): boolean => hasNibbles(model) && trailerBytes(headBytes(model)) > 0;

const columnsOf = (model: Model): number =>
  hasNibbles(model) ? nibbleCount(headBytes(model)) / 2 + 2 : model.settings.bytes + +hasImpliedNorm(model);

function createScannable(kernels: Kernels, model: Model): (codes: Codes) => Codes {
  if (hasNibbles(model)) return createNormWriter(kernels, model);
  return hasImpliedNorm(model) ? createNormAppender(kernels, shapeOf(model), model.tensors) : (codes) => codes;
}

/** All that a model does, for whoever keeps it. Each part's weights are packed once, when it is first used. */
export interface Codec<Own extends Model = Model> {
  /** What it runs on. */
  readonly kernels: Kernels;
  /** The settings and the tensors. */
  readonly model: Own;
  /** The model's axes: the coordinates that the decoder of a head gives before any rotation back. */
  readonly width: number;
  /** The bytes of a code as the scan sees it, with its norm. */
  readonly columns: number;
  /** The floats in one query's tables. */
  readonly tableSize: number;
  /** From the user's vectors. */
  readonly encode: Encode;
  /** To the user's space. */
  readonly decode: Decode;
  /** Where a rerank measures its distances. */
  readonly coordinates: () => Coordinates;
  /** From the user's queries to the model's axes, on which tables are made and an index clusters. */
  readonly place: (queries: Matrix) => Matrix;
  /** To the model's axes, by the fast decoder, and without any tail. */
  readonly decodeOnAxes: Decode;
  /** The ADC tables of queries that have been placed. */
  readonly tabulate: Tabulate;
  /** Gives codes their norms, which makes them `columns` wide. */
  readonly scannable: (codes: Codes) => Codes;
  /** What d2 adds to minus twice a query's product with each of these points on the axes. Undefined under ip. */
  readonly centroidTerms: (centroids: Matrix) => Float32Array | undefined;
  /** Whether a code's d2 compares with a centroid's. The paper's is measured in a space of its own. */
  readonly d2IsOnAxes: boolean;
  /** With the query's squared length, this makes d2 a squared distance. Undefined where nothing does. */
  readonly d2Offset?: number;
  /** Whether decoding a code costs less than finding the queries that share it. */
  readonly decodesQuickly: boolean;
  /** Whether codes outside an index are scanned fastest in their rows, rather than as a segment of one list. */
  readonly scansRows: boolean;
  /** Undefined for other architectures. */
  readonly nibbleTerms: () => NibbleTerms | undefined;
}

export function createCodec<Own extends Model>(kernels: Kernels, model: Own): Codec<Own> {
  const { layout, decoder, tabulator } = ARCHITECTURES[model.settings.architecture];
  const { groups, width } = layout(model);
  const { metric, architecture, dim } = model.settings;
  const columns = columnsOf(model);
  const d2IsOnAxes = architecture !== "paper";
  // Nibbles count only a share of a reconstruction's squared length, which is about the dimension.
  const lengthShare = model.tensors["encoder.norms"] && hasNibbles(model) ? model.tensors["encoder.norms"].data[0] : 1;
  const termsOf = (centroids: Matrix): Float32Array =>
    hasNibbles(model) ? centroidTerms(kernels, model, centroids) : squaredLengths(kernels, centroids);
  const onDemand = <Given extends unknown[], Result>(make: () => (...given: Given) => Result) => {
    const made = lazy(make);
    return (...given: Given): Result => made()(...given);
  };
  const project = onDemand(() => createProjection(kernels, layout(model)));
  return {
    kernels,
    model,
    width: groups * width,
    columns,
    tableSize: hasNibbles(model) ? nibbleCount(headBytes(model)) * NIBBLE_WORDS : columns * CODEWORDS,
    encode: onDemand(() => createEncoder(kernels, model)),
    decode: onDemand(() => createDecoder(kernels, model)),
    coordinates: lazy(() => createCoordinates(kernels, model)),
    place: (queries: Matrix): Matrix => project(toQuerySpace(kernels, model, ofDimension(queries, model))),
    decodeOnAxes: onDemand(() => decoder(kernels, model, true)),
    tabulate: onDemand(() => tabulator(kernels, model)),
    scannable: onDemand(() => createScannable(kernels, model)),
    centroidTerms: (centroids) => (metric === "ip" ? undefined : termsOf(centroids)),
    d2IsOnAxes,
    d2Offset: d2IsOnAxes && metric !== "ip" ? (1 - lengthShare) * dim : undefined,
    decodesQuickly: hasNibbles(model),
    scansRows: !hasNibbles(model),
    nibbleTerms: lazy(() => (hasNibbles(model) ? nibbleTerms(kernels, model) : undefined)),
  };
}
