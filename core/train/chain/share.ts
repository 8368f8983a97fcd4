import { concatRows } from "../../matrix.ts";
import { chainEncoder } from "../../model/chain-model.ts";
import type { Model } from "../../model/model.ts";
import { chooseErrorShare, encodeSample } from "../error-share.ts";
import type { Report, Session } from "../session.ts";
import { TRAINING_BEAM } from "./plan.ts";

/** Short codes serve bases far larger than the sample, where the best share is lower and its gain higher. */
const CHOICE = { shares: [0.3, 0.5], leastGain: 0.002, mostLoss: 0.003 };

/** A chain that has learned to guess its errors adds a share of them to its distances, where that raises recall. */
export async function* withErrorShare(session: Session, model: Model): AsyncGenerator<Report, Model> {
  const { settings, tensors } = model;
  const encode = chainEncoder(session.kernels, model, TRAINING_BEAM - 1);
  const codes = concatRows(yield* encodeSample(session, settings.dim, encode));
  return yield* chooseErrorShare(session, CHOICE, (errorShare) => ({
    codes,
    model: errorShare ? { settings: { ...settings, errorShare }, tensors } : model,
  }));
}
