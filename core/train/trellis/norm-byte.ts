import { concatRows } from "../../matrix.ts";
import type { Model } from "../../model/model.ts";
import { setNormBytes } from "../../model/norm-byte.ts";
import { createTrellisSearch } from "../../model/trellis.ts";
import { chooseErrorShare, encodeSample } from "../error-share.ts";
import { fitNorms } from "../norms.ts";
import type { Report, Session } from "../session.ts";
import type { TrellisPlan } from "./plan.ts";

/** Gives the model its `norms` and its `errorShare`. */
export async function* fitNormByte(session: Session, model: Model, plan: TrellisPlan): AsyncGenerator<Report, Model> {
  const search = createTrellisSearch(session.kernels, model, plan.trellisTrainingBeam);
  const parts = yield* encodeSample(session, model.tensors.heads.shape[1], search);
  const codes = concatRows(parts.map((part) => part.codes));
  const [lengths, errors] = (["lengths", "errors"] as const).map((key) =>
    Float32Array.from(parts.flatMap((part) => [...part[key]])),
  );
  return yield* chooseErrorShare(session, (errorShare) => {
    const targets = lengths.map((length, row) => length + errorShare * errors[row]);
    const norms = fitNorms(targets, codes, model.tensors.codebooks?.shape[0] ?? 0);
    setNormBytes(codes, norms.data, { lengths, errors }, errorShare);
    return { model: { settings: { ...model.settings, errorShare }, tensors: { ...model.tensors, norms } }, codes };
  });
}
