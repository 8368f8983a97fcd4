import { fit } from "../../dist/lib/core/train/fit.js";
import { kernels } from "./kernels.js";
import { randomMatrix } from "./shell.js";

/** Variances fall along the axes, as those of embeddings do, and vectors differ in length. */
export function embeddings(rows, dim) {
  const { data } = randomMatrix(rows, dim);
  return {
    data: data.map((value, at) => (value * (1 + (Math.floor(at / dim) % 7) / 3)) / (1 + (at % dim)) ** 0.5),
    rows,
    dim,
  };
}

export async function fitted(learn, options, onReport = () => {}) {
  const training = fit(kernels, learn, { recipe: "fast", metric: "l2", seed: 0, epochs: 6, ...options });
  for (;;) {
    const { done, value } = await training.next();
    if (done) return value;
    await onReport(value);
  }
}
