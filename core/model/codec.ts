// A model of either architecture, as functions of the user's own vectors.
import { DataError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Matrix } from "../matrix.ts";
import { chainDecoder, chainEncoder, chainModelTabulator, chainShapes } from "./chain-model.ts";
import { type Decode, type Encode, type Model, RECIPES, type Tabulate } from "./model.ts";
import { paperDecoder, paperEncoder, paperShapes, paperTabulator } from "./paper.ts";
import { toModelSpace, toQuerySpace, toUserSpace } from "./space.ts";

const ARCHITECTURES = {
  chain: { shapes: chainShapes, encoder: chainEncoder, tabulator: chainModelTabulator, decoder: chainDecoder },
  paper: { shapes: paperShapes, encoder: paperEncoder, tabulator: paperTabulator, decoder: paperDecoder },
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
  return (queries) => tabulate(toQuerySpace(kernels, model, ofDimension(queries, model)));
}

export function createDecoder(kernels: Kernels, model: Model): Decode {
  const decode = ARCHITECTURES[model.settings.architecture].decoder(kernels, model);
  return (codes, into) => toUserSpace(kernels, model, decode(codes, into));
}
