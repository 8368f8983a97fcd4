// Callers hold a frozen description of a model. Its tensors stay here, free to change between versions.
import { UsageError } from "../errors.ts";
import type { NamedModel } from "../model/model.ts";
import type { Model } from "./types.ts";

const models = new WeakMap<Model, NamedModel>();

export function handleOf(model: NamedModel): Model {
  const { dim, bytes, metric, recipe } = model.settings;
  const handle = Object.freeze({ dim, bytes, metric, recipe, hash: model.hash }) as Model;
  models.set(handle, model);
  return handle;
}

export function modelOf(handle: Model): NamedModel {
  const model = models.get(handle);
  if (!model) throw new UsageError("this is not a model; pass what fit or readModel gave, after awaiting it");
  return model;
}
