// A model of any architecture, as functions of the user's own vectors.
import { DataError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Codes, Matrix } from "../matrix.ts";
import { memoised } from "../memo.ts";
import { chainAxisDecoder, chainEncoder, chainModelTabulator, chainShapes, layoutOf, shapeOf } from "./chain-model.ts";
import { axisFrame, type Frame } from "./frame.ts";
import { createNormAppender } from "./implied-norm.ts";
import { createCutter, joined, type Layout } from "./layout.ts";
import { type Decode, type Encode, type Model, RECIPES, type Settings, type Tabulate } from "./model.ts";
import { paperDecoder, paperEncoder, paperShapes, paperTabulator } from "./paper.ts";
import { toModelSpace, toQuerySpace, toUserSpace } from "./space.ts";
import {
  createTrellisDecoder,
  trellisEncoder,
  trellisLayout,
  trellisOf,
  trellisShapes,
  trellisTabulator,
} from "./trellis.ts";

/** An architecture works in the model's space, except that it decodes onto the axes of its layout. */
interface Architecture {
  /** The shape that each tensor must have, or undefined if the sizes do not fit each other. */
  shapes(model: Model, decoderOnly: boolean): Record<string, number[]> | undefined;
  layout(model: Model): Layout;
  encoder(kernels: Kernels, model: Model, refine: number): Encode;
  tabulator(kernels: Kernels, model: Model): Tabulate;
  /** A `fast` one may be less exact. */
  decoder(kernels: Kernels, model: Model, fast?: boolean): Decode;
}

const ARCHITECTURES: Record<Settings["architecture"], Architecture> = {
  chain: {
    shapes: chainShapes,
    layout: layoutOf,
    encoder: chainEncoder,
    tabulator: chainModelTabulator,
    decoder: chainAxisDecoder,
  },
  trellis: {
    shapes: trellisShapes,
    layout: trellisLayout,
    encoder: trellisEncoder,
    tabulator: trellisTabulator,
    decoder: (kernels, { settings, tensors }) => createTrellisDecoder(kernels, trellisOf(tensors, settings.bytes)),
  },
  paper: {
    shapes: paperShapes,
    layout: ({ settings: { dim } }) => ({ dim, groups: 1, width: dim }),
    encoder: paperEncoder,
    tabulator: paperTabulator,
    decoder: paperDecoder,
  },
};

/** Throws unless the tensors are those that the settings call for. */
export function checkModel(model: Model, decoderOnly = false): void {
  const { architecture, recipe, dim } = model.settings;
  if (!Object.hasOwn(ARCHITECTURES, architecture) || !RECIPES.includes(recipe)) {
    throw new DataError("the model's architecture or recipe is not one that this unq knows; upgrade unq");
  }
  const own = ARCHITECTURES[architecture].shapes(model, decoderOnly);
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
  (kernels: Kernels, model: Model, encode: Encode): Encode =>
  (vectors) =>
    encode(toModelSpace(kernels, model, ofDimension(vectors, model)));

export const createEncoder = (kernels: Kernels, model: Model, refine = model.settings.refine): Encode =>
  inUserSpace(kernels, model, ARCHITECTURES[model.settings.architecture].encoder(kernels, model, refine));

export function createTabulator(kernels: Kernels, model: Model): Tabulate {
  const tabulate = ARCHITECTURES[model.settings.architecture].tabulator(kernels, model);
  return (queries, into) => tabulate(toQuerySpace(kernels, model, ofDimension(queries, model)), into);
}

export function createDecoder(kernels: Kernels, model: Model, fast = false): Decode {
  const { decoder, layout } = ARCHITECTURES[model.settings.architecture];
  const decode = joined(kernels, layout(model), decoder(kernels, model, fast));
  return (codes, into) => toUserSpace(kernels, model, decode(codes, into));
}

/** The cheapest frame in which queries and reconstructions have their true distances. */
export function createFrame(kernels: Kernels, model: Model): Frame {
  const { decoder, layout } = ARCHITECTURES[model.settings.architecture];
  const own = layout(model);
  if (own.rotation && own.groups * own.width <= own.dim)
    return axisFrame(kernels, model, own, decoder(kernels, model, true));
  return { dim: own.dim, place: (queries) => queries, decode: createDecoder(kernels, model, true) };
}

/** The number of coordinates that the decoder gives before any rotation back. */
export function widthOfAxes(model: Model): number {
  const { groups, width } = ARCHITECTURES[model.settings.architecture].layout(model);
  return groups * width;
}

/** The model's own axes, on which an index clusters: `decode` gives codes on them, and `place` the user's queries. */
export const axesOf = memoised((kernels: Kernels, model: Model) => {
  const { decoder, layout } = ARCHITECTURES[model.settings.architecture];
  const cut = createCutter(kernels, layout(model));
  let decode: Decode | undefined;
  return {
    width: widthOfAxes(model),
    place: (queries: Matrix): Matrix => cut(toQuerySpace(kernels, model, ofDimension(queries, model))),
    decode(codes: Codes, into?: Float32Array): Matrix {
      decode ??= decoder(kernels, model, true);
      return decode(codes, into);
    },
  };
});

export const encoderOf = memoised((kernels: Kernels, model: Model) => createEncoder(kernels, model));
export const tabulatorOf = memoised(createTabulator);
export const decoderOf = memoised((kernels: Kernels, model: Model) => createDecoder(kernels, model));

const hasImpliedNorm = (model: Model): boolean =>
  model.settings.architecture === "chain" && !!shapeOf(model).impliedNorm;

/** The rows of a query's table, and the bytes of a code as the scan sees it. */
export const scannedBytes = (model: Model): number => model.settings.bytes + +hasImpliedNorm(model);

/** Makes codes ready for the scan. */
export const scannableOf = memoised((kernels: Kernels, model: Model): ((codes: Codes) => Codes) =>
  hasImpliedNorm(model) ? createNormAppender(kernels, shapeOf(model), model.tensors) : (codes) => codes,
);

/** The oldest version of the file format that can hold the model. */
export const formatVersionOf = (model: Model): number =>
  model.settings.architecture === "trellis" || hasImpliedNorm(model) || widthOfAxes(model) < model.settings.dim ? 2 : 1;
