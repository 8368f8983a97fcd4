// Codes with consecutive ids, and their model or its hash.
import { DataError } from "../errors.ts";
import { type IdRange, idRange, joinRanges } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { MAX_BYTES } from "../limits.ts";
import type { Batches, Codes } from "../matrix.ts";
import { type NamedModel, shortHash } from "../model/model.ts";
import type { CodeRun } from "../types/codes.ts";
import { createFrameWriter } from "./frames.ts";
import { decodeModel, packModel } from "./model-file.ts";
import { hashField, integerField, malformed, parseId, readStreams, wrongKind } from "./stream.ts";

export interface StoredCodes extends CodeRun {
  /** Of the model that made them. */
  readonly hash: string;
  /** Absent until some stream has carried it. */
  readonly model?: NamedModel;
}

/** Every frame but the last is full, so that the bytes do not depend on the batches. */
const ROWS_A_FRAME = 1 << 14;

export async function* writeCodes(
  batches: Batches<Codes>,
  model: NamedModel,
  { firstId = 0n, carryModel = true } = {},
): AsyncGenerator<Uint8Array> {
  const { bytes } = model.settings;
  const writer = createFrameWriter();
  yield writer.begin({ kind: "codes", model: model.hash, bytes, firstId: String(firstId) });
  if (carryModel) yield* writer.frames("MODL", 1, packModel(model, "model"));
  const frame = new Uint8Array(ROWS_A_FRAME * bytes);
  let count = 0;
  let filled = 0;
  for await (const { data, rows } of batches) {
    count += rows;
    joinRanges([idRange(firstId, count)]);
    for (let at = 0; at < data.length; ) {
      const part = data.subarray(at, at + frame.length - filled);
      frame.set(part, filled);
      at += part.length;
      filled = (filled + part.length) % frame.length;
      if (filled === 0) yield* writer.frames("CODE", 1, frame);
    }
  }
  if (filled) yield* writer.frames("CODE", 1, frame.subarray(0, filled));
  yield writer.end(count);
}

export const otherModel = (found: string, wanted: string): DataError =>
  new DataError(
    `these codes belong to model ${shortHash(found)}, not to model ${shortHash(wanted)}; use one model throughout, or encode them again`,
  );

/** A reader for the files of one index, in turn: all must be of one model, and no two may share an id. */
export function createCodesReader(
  given?: NamedModel,
  kernels?: Kernels,
): (chunks: Batches<Uint8Array>) => AsyncGenerator<StoredCodes> {
  let model = given;
  let hash = given?.hash;
  let width = given?.settings.bytes;
  let seen: IdRange[] = [];
  return (chunks) =>
    readStreams(
      chunks,
      "codes",
      (header) => {
        if (header.kind !== "codes") throw wrongKind(header.kind, "codes");
        const own = hashField(header);
        const bytes = integerField(header, "bytes", 1, MAX_BYTES);
        const firstId = parseId(header.firstId);
        hash ??= own;
        width ??= bytes;
        if (own !== hash) throw otherModel(own, hash);
        if (bytes !== width) throw malformed("the codes are not as wide as their model's");
        return {
          items: "CODE",
          model(payload) {
            model ??= decodeModel(payload);
            if (model.hash !== own || model.settings.bytes !== bytes) throw malformed("the codes carry another model");
          },
          decode(payloads, before) {
            let count = 0;
            const batches = (payloads.length ? payloads : [new Uint8Array(0)]).map((data) => {
              const rows = data.length / bytes;
              if (!Number.isInteger(rows)) throw malformed("a frame ends within a code");
              count += rows;
              return {
                hash: own,
                model,
                firstId: firstId + BigInt(before + count - rows),
                codes: { data, rows, dim: bytes },
              };
            });
            seen = joinRanges([...seen, idRange(firstId + BigInt(before), count)]);
            return { batches, count };
          },
        };
      },
      kernels,
    );
}

export const readCodes = (chunks: Batches<Uint8Array>, model?: NamedModel): AsyncGenerator<StoredCodes> =>
  createCodesReader(model)(chunks);
