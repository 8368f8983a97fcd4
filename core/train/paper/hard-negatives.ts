// Negatives from the learned space: the vectors that d2 ranks where the pools have those of the true distance.
import { wordsOf } from "../../ids.ts";
import { concatRows, type Matrix, splitRows } from "../../matrix.ts";
import type { Model } from "../../model/model.ts";
import { paperEncoder, paperTabulator } from "../../model/paper.ts";
import type { Random } from "../../random.ts";
import { scanCodes } from "../../search/scan.ts";
import type { Report, Session } from "../session.ts";
import type { Hyperparameters } from "./options.ts";

const CHUNK_ROWS = 2048;

/** Returns a pool of `mineEvery` negatives for each training vector, and reports between chunks. */
export function* mineHardNegatives(
  { kernels, train }: Session,
  model: Model,
  { negatives: [first, last], mineEvery }: Hyperparameters,
  random: Random,
  report: () => Report,
): Generator<Report, Matrix<Int32Array>> {
  const encode = paperEncoder(kernels, model, 0);
  const tabulate = paperTabulator(kernels, model);
  const chunks = [];
  for (const chunk of splitRows(train, CHUNK_ROWS)) {
    chunks.push(encode(chunk));
    yield report();
  }
  const codes = concatRows(chunks);
  const pools = new Int32Array(train.rows * mineEvery);
  let at = 0;
  for (const chunk of splitRows(train, CHUNK_ROWS)) {
    // A vector's own code has the least d2, so it takes rank 0.
    const { ids, k } = scanCodes(kernels, tabulate(chunk), codes, Math.min(last + 1, train.rows));
    const words = wordsOf(ids);
    for (let drawn = 0; drawn < chunk.rows * mineEvery; drawn++) {
      const rank = Math.min(k - 1, first + random.below(last - first + 1));
      pools[at++] = words[2 * (Math.floor(drawn / mineEvery) * k + rank)];
    }
    yield report();
  }
  return { data: pools, rows: train.rows, dim: mineEvery };
}
