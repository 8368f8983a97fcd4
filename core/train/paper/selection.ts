// How the held-out vectors judge a model during training.
import { sliceRows } from "../../matrix.ts";
import type { Model } from "../../model/model.ts";
import { paperDecoder, paperEncoder, paperTabulator } from "../../model/paper.ts";
import { neighbourMetric } from "../../model/space.ts";
import { exactNeighbours } from "../../search/exact.ts";
import { scanCodes } from "../../search/scan.ts";
import type { Session } from "../session.ts";
import type { Hyperparameters } from "./options.ts";

/** The training vectors that the held-out ones are searched for among. */
const BASE_ROWS = 20_000;

export function heldOutError({ kernels, heldOut }: Session, model: Model): number {
  const { data } = paperDecoder(kernels, model)(paperEncoder(kernels, model, 0)(heldOut));
  return data.reduce((sum, value, i) => sum + (value - heldOut.data[i]) ** 2, 0) / heldOut.rows;
}

/** One less R@1: by d1, or by d2 if the decoder is not trained. */
function missedShare({ kernels, train, heldOut }: Session, model: Model, byD1: boolean): number {
  const base = sliceRows(train, 0, BASE_ROWS);
  const metric = neighbourMetric(model);
  const codes = paperEncoder(kernels, model, 0)(base);
  const truth = exactNeighbours(kernels, heldOut, base, 1, metric).ids;
  const { ids } = byD1
    ? exactNeighbours(kernels, heldOut, paperDecoder(kernels, model)(codes), 1, metric)
    : scanCodes(kernels, paperTabulator(kernels, model)(heldOut), codes, 1);
  return truth.filter((id, query) => id !== ids[query]).length / truth.length;
}

/** The model with the least of this is kept. An untrained decoder's `error` says nothing, so then the last one is. */
export function selectionLoss(session: Session, model: Model, error: number, options: Hyperparameters): number {
  if (options.select === "recall") return missedShare(session, model, options.reconstruction > 0);
  return options.reconstruction > 0 ? error : 0;
}
