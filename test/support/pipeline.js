import { decodeModel } from "../../dist/lib/core/formats/model-file.js";
import { randomMatrix, toVecs, workspace } from "./shell.js";

export const [DIM, BYTES] = [6, 2];

export const modelFile = (flags = "") =>
  workspace().ok(`unq-fit --recipe pq --bytes ${BYTES} --quiet ${flags}`, toVecs(randomMatrix(1000, DIM)));

export const trainedModel = (flags) => decodeModel(modelFile(flags));

export const [base, queries] = [randomMatrix(600, DIM, 2), randomMatrix(7, DIM, 3)];

/** A workspace with model.unq, base.fvecs, query.fvecs and base.codes. */
export function indexed(flags) {
  const shell = workspace({
    "model.unq": modelFile(flags),
    "base.fvecs": toVecs(base),
    "query.fvecs": toVecs(queries),
  });
  shell.ok("unq-encode model.unq base.fvecs -o base.codes");
  return shell;
}

export async function collect(batches) {
  const all = [];
  for await (const batch of batches) all.push(batch);
  return all;
}

export const bytesOf = async (chunks) => Buffer.concat(await collect(chunks));

/** Sorted [start, end) pairs that cover 0 .. length, cut where `cuts` say; some may be empty. */
export function spans(length, cuts) {
  const edges = [0, ...cuts.map((cut) => cut % (length + 1)).sort((a, b) => a - b), length];
  return edges.slice(1).map((end, i) => [edges[i], end]);
}
