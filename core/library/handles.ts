// Callers hold a frozen description of a model. Its tensors stay here, free to change between versions, and so do its
// packed weights, for as long as the handle lives.
import { UsageError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Codec, createCodec } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import type { Model } from "./types.ts";

const held = new WeakMap<Model, { readonly model: NamedModel; codec?: Codec<NamedModel> }>();

export function handleOf(model: NamedModel): Model {
  const { dim, bytes, metric, recipe } = model.settings;
  const handle = Object.freeze({ dim, bytes, metric, recipe, hash: model.hash }) as Model;
  held.set(handle, { model });
  return handle;
}

function behind(handle: Model) {
  const own = held.get(handle);
  if (!own) throw new UsageError("this is not a model; pass what fit or readModel gave, after awaiting it");
  return own;
}

export const modelOf = (handle: Model): NamedModel => behind(handle).model;

export function codecOf(kernels: Kernels, handle: Model): Codec<NamedModel> {
  const own = behind(handle);
  if (own.codec?.kernels !== kernels) own.codec = createCodec(kernels, own.model);
  return own.codec;
}
