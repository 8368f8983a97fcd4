// Small inputs for the paper's recipe.
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { paperDecoder } from "../../dist/lib/core/model/paper.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { kernels } from "./kernels.js";

export const SMALL = { hidden: 32, codewordDim: 8, batch: 64, rate: 0.01, negatives: [20, 40] };

/** Vectors about 12 centres, with a mean square near 1, of which the spread within a cluster is a tenth. */
export function clustered(rows, dim) {
  const random = createRandom(7);
  const centres = normals(12 * dim, Math.sqrt(0.9 / dim), random);
  const data = normals(rows * dim, Math.sqrt(0.1 / dim), random).map((value, i) => value + centres[i % centres.length]);
  return { data, rows, dim };
}

export function smallSession(changes = {}, dim = 6, bytes = 2) {
  const all = clustered(740, dim);
  const settings = { architecture: "paper", recipe: "paper", dim, bytes, metric: "l2", scale: 1, length: 0, refine: 0 };
  const [train, heldOut] = [sliceRows(all, 0, 640), sliceRows(all, 640)];
  return { kernels, blank: { settings, tensors: {} }, train, heldOut, seed: 1, epochs: 12, ...changes };
}

/** Runs a training to its end, showing each report to `watch`. */
export async function finish(training, watch = () => {}) {
  for (;;) {
    const { done, value } = await training.next();
    if (done) return value;
    await watch(value);
  }
}

/** Each vector's squared error under the native decoder. */
export function errorsOf(model, vectors, encode) {
  const { data } = paperDecoder(kernels, model)(encode(vectors));
  const errors = new Array(vectors.rows).fill(0);
  for (let i = 0; i < data.length; i++) errors[Math.floor(i / vectors.dim)] += (data[i] - vectors.data[i]) ** 2;
  return errors;
}

export const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
