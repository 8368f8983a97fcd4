// A whole model of the chain architecture, in the model's space: layout, chain and tables together.
import { reusable } from "../bytes.ts";
import { type Kernels, NONE } from "../kernels/index.ts";
import { MAX_BEAM, MAX_BYTES, MAX_CHAIN_DEPTH, MAX_CHAIN_HIDDEN } from "../limits.ts";
import {
  beamOf,
  type ChainShape,
  chainTensorShapes,
  createChainRunner,
  fastPrecisionOf,
  precisionOf,
} from "./chain.ts";
import { createProjection, decoderFromAxes } from "./layout.ts";
import type { Architecture, Decode, Decoded, Encode, Layout, Model, Shapes } from "./model.ts";
import { chainTabulator, layerWidths, orthogonalTables, tableTensorShapes } from "./tables.ts";

export function shapeOf({ settings, tensors }: Model): ChainShape {
  const { bytes, groups = 1 } = settings;
  const impliedNorm = tensors["encoder.norms"]?.shape[0] === bytes + 1;
  const [networks = bytes, hidden = 0] = tensors.upBias?.shape ?? [];
  return { bytes, groups, width: tensors.codebooks?.shape[2], hidden, networks, impliedNorm };
}

export function layoutOf(model: Model): Layout {
  const { groups, width } = shapeOf(model);
  return { dim: model.settings.dim, groups, width, rotation: model.tensors.rotation?.data };
}

function chainShapes(model: Model, decoderOnly: boolean): Shapes | undefined {
  const { settings, tensors } = model;
  const shape = shapeOf(model);
  const { bytes, groups, width, hidden, networks = bytes } = shape;
  const divides = Number.isInteger(groups) && groups > 0 && bytes % groups === 0 && bytes / groups <= MAX_CHAIN_DEPTH;
  const fits = (groups * width >= settings.dim || "rotation" in tensors) && groups * width < settings.dim + bytes;
  if (!divides || !fits || hidden % 32 !== 0 || hidden > MAX_CHAIN_HIDDEN || settings.refine >= MAX_BEAM)
    return undefined;
  if (networks % groups !== 0 || networks > bytes || 2 * networks < bytes) return undefined;
  const { strayWeight: normPenalty = 0, errorShare = 0 } = settings;
  if (!(errorShare >= 0 && errorShare <= (hidden && settings.metric !== "ip" ? 1 : 0))) return undefined;
  if (
    !(Number.isFinite(normPenalty) && normPenalty >= 0) ||
    (shape.impliedNorm && (normPenalty > 0 || bytes >= MAX_BYTES))
  )
    return undefined;
  const hasTables = !decoderOnly && (normPenalty > 0 || "encoder.norms" in tensors);
  return {
    ...chainTensorShapes(shape),
    ...(tensors.rotation && { rotation: [settings.dim, groups * width] }),
    ...(hasTables && tableTensorShapes(shape, layerWidths(tensors))),
  };
}

export function chainEncoder(kernels: Kernels, model: Model, refine: number): Encode {
  const beam = beamOf(refine);
  const project = createProjection(kernels, layoutOf(model));
  const runner = createChainRunner(kernels, shapeOf(model)).load(model.tensors);
  return (vectors) => runner.encode(project(vectors), beam, model.settings.strayWeight);
}

/** Onto the model's axes, as `layoutOf` gives them. */
function chainAxisDecoder(kernels: Kernels, model: Model, fast = false): Decode {
  const shape = shapeOf(model);
  const { decode } = createChainRunner(kernels, shape, (fast ? fastPrecisionOf : precisionOf)(shape)).load(
    model.tensors,
  );
  if (!model.settings.errorShare) return decode;
  const memory = reusable(Float32Array);
  return (codes, into) => {
    const deviations = memory(codes.rows * shape.groups);
    return { ...decode(codes, into, deviations), deviations };
  };
}

/** The part of each code's likely squared error that its distances include. */
function chainErrors(model: Model, { rows, deviations = NONE }: Decoded): Float32Array {
  const { groups, width } = shapeOf(model);
  const weight = (model.settings.errorShare ?? 0) * width;
  const errors = new Float32Array(rows);
  for (let at = 0; at < rows * groups; at++) errors[Math.floor(at / groups)] += weight * deviations[at] ** 2;
  return errors;
}

export const chainDecoder = (kernels: Kernels, model: Model): Decode =>
  decoderFromAxes(kernels, layoutOf(model), chainAxisDecoder(kernels, model));

/** A model without tables of its own is a product quantiser, whose codebooks give them exactly. */
const tableTensorsOf = ({ settings, tensors }: Model): Model["tensors"] =>
  tensors["encoder.norms"] ? tensors : orthogonalTables(tensors.codebooks, settings.metric);

export const chain: Architecture = {
  shapes: chainShapes,
  layout: layoutOf,
  encoder: chainEncoder,
  tabulator: (kernels, model) => chainTabulator(kernels, shapeOf(model), tableTensorsOf(model)),
  decoder: chainAxisDecoder,
  errors: (_kernels, model, _codes, decoded) => chainErrors(model, decoded),
};
