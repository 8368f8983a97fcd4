import { nameModel } from "../formats/model-file.ts";
import type { Kernels } from "../kernels/index.ts";
import { LEAST_HEAD, MAX_BYTES, MAX_REFINE, MAX_SEED } from "../limits.ts";
import { concatRows, fillRows, METRICS, splitRows, zeros } from "../matrix.ts";
import { type Codec, createEncoder } from "../model/codec.ts";
import { RECIPES } from "../model/model.ts";
import { checkSizes, fitSized } from "../train/sizing.ts";
import { checkCodes, checkOptions, checkVectors, collect, oneOf, positive, share, whole } from "./checks.ts";
import { codecOf, handleOf } from "./handles.ts";
import type { Batches, Codes, EncodeOptions, FitOptions, Model, VectorInput, Vectors } from "./types.ts";

/** Bounds the working memory, which is several times a batch. */
const ROWS_A_BATCH = 1 << 14;

/** Pauses every second or sooner. `elapsed` gives the seconds since the call. */
export async function* fit(
  kernels: Kernels,
  learn: Batches<VectorInput>,
  options: FitOptions,
  elapsed: () => number,
): AsyncGenerator<unknown, Model> {
  checkOptions(options, {
    bytes: whole(1, MAX_BYTES),
    scanBytes: whole(LEAST_HEAD, MAX_BYTES),
    recall: share,
    recipe: oneOf(RECIPES),
    metric: oneOf(METRICS),
    seed: whole(0, MAX_SEED),
    epochs: positive,
    seconds: positive,
  });
  const { recipe = "fast", metric = "l2", seed = 0, epochs, seconds } = options;
  const sizes = checkSizes({ ...options, recipe });
  const spent = seconds === undefined ? undefined : () => elapsed() / seconds;
  const vectors = await collect(kernels, learn, { metric });
  const { model } = yield* fitSized(kernels, vectors, { ...sizes, recipe, metric, seed, epochs, spent, seconds });
  return handleOf(nameModel(model));
}

export function encodeWith({ kernels, model, encode }: Codec, vectors: VectorInput, options: EncodeOptions): Codes {
  const { refine } = checkOptions(options, { refine: whole(0, MAX_REFINE) });
  const checked = checkVectors(kernels, "the vectors", vectors, model.settings);
  if (checked.rows === 0) return { data: new Uint8Array(0), rows: 0, dim: model.settings.bytes };
  const encodeBatch = refine === undefined ? encode : createEncoder(kernels, model, refine);
  return concatRows(Array.from(splitRows(checked, ROWS_A_BATCH), (batch) => encodeBatch(batch)));
}

export const encode = (kernels: Kernels, handle: Model, vectors: VectorInput, options: EncodeOptions): Codes =>
  encodeWith(codecOf(kernels, handle), vectors, options);

export function decode(kernels: Kernels, handle: Model, codes: Codes): Vectors {
  const decodeBatch = codecOf(kernels, handle).decode;
  const checked = checkCodes(codes, handle.bytes);
  return fillRows(zeros(checked.rows, handle.dim), checked, ROWS_A_BATCH, (out, batch) => decodeBatch(batch, out));
}
