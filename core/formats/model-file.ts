// A model as a safetensors file, with its settings in the metadata.
import { createHash } from "node:crypto";
import { DataError } from "../errors.ts";
import { MAX_BYTES, MAX_K, MAX_MODEL_DIM } from "../limits.ts";
import { METRICS } from "../matrix.ts";
import { checkModel } from "../model/codec.ts";
import { decoderOnly, isWhole, type Model, type NamedModel, type Settings } from "../model/model.ts";
import { orReencoded } from "./reencoded.ts";
import { decodeSafetensors, encodeSafetensors, isSafetensors } from "./safetensors.ts";
import { allFinite, malformed, parseObject, quoted } from "./stream.ts";
import { FORMAT_VERSION, refuseNewer } from "./version.ts";

export type Part = "model" | "decoder";

const settingsText = (settings: Settings): string => JSON.stringify(settings, Object.keys(settings).sort());

/** SHA-256 of the settings, then of each tensor's name, shape and data, in order of name. */
export function hashModel({ settings, tensors }: Model): string {
  const hash = createHash("sha256").update(settingsText(settings));
  for (const name of Object.keys(tensors).sort()) {
    hash.update(JSON.stringify([name, tensors[name].shape])).update(tensors[name].data);
  }
  return hash.digest("hex");
}

export const nameModel = (model: Model): NamedModel => ({ ...model, hash: hashModel(model) });

function checkSettings({ dim, bytes, metric, scale, length, refine, candidates = 1 }: Settings): void {
  const sound = {
    dim: isWhole(dim, 1, MAX_MODEL_DIM),
    bytes: isWhole(bytes, 1, MAX_BYTES),
    metric: METRICS.includes(metric),
    scale: Number.isFinite(scale) && scale > 0,
    length: Number.isFinite(length) && length >= 0,
    refine: isWhole(refine, 0, 2 ** 31 - 1),
    candidates: isWhole(candidates, 1, MAX_K),
  };
  const wrong = Object.entries(sound).find(([, holds]) => !holds);
  if (wrong) throw new DataError(`the model's ${wrong[0]} is out of range; train it again with unq-fit`);
}

function check(model: Model, part: Part): Model {
  checkSettings(model.settings);
  const wrong = Object.entries(model.tensors).find(([, { data }]) => !allFinite(data));
  if (wrong) throw new DataError(`the model's tensor ${quoted(wrong[0])} holds NaN or infinity; train it again`);
  checkModel(model, part === "decoder");
  return model;
}

/** The file of a model that has been checked and named, or of its decoder alone. */
export function packModel(model: NamedModel, part: Part): Uint8Array {
  const { settings, tensors } = part === "decoder" ? decoderOnly(model) : model;
  const metadata = {
    unq: part,
    version: String(FORMAT_VERSION),
    hash: model.hash,
    settings: settingsText(settings),
  };
  return encodeSafetensors({ tensors, metadata });
}

export const encodeModel = (model: Model): Uint8Array => packModel(nameModel(check(model, "model")), "model");

/** Trusts the stored hash, which the checksum covers: hashing again would slow every start. */
export function decodeModel(file: Uint8Array, part: Part = "model"): NamedModel {
  if (file.length === 0) throw new DataError("the model is empty; the unq-fit that wrote it probably failed");
  if (!isSafetensors(file)) {
    const way = "check the order of the arguments";
    throw orReencoded(file, new DataError(`this is not a model from unq-fit, or its start is damaged; ${way}`));
  }
  const { tensors, metadata } = decodeSafetensors(file);
  if (metadata.unq !== part) {
    throw new DataError(`this holds a ${quoted(metadata.unq ?? "checkpoint")}, not a ${part}; give what unq-fit wrote`);
  }
  refuseNewer("model", Number(metadata.version));
  const settings = parseObject(Buffer.from(metadata.settings ?? "")) as Settings | undefined;
  if (!settings || !/^[1-9]$/.test(metadata.version) || !/^[0-9a-f]{64}$/.test(metadata.hash)) {
    throw malformed("the model lacks its version, settings or hash");
  }
  return { ...check({ settings, tensors }, part), hash: metadata.hash };
}
