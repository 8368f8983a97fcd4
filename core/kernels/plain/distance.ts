// The float64 distances of exact search and of the rerank.
import { METRICS } from "../../matrix.ts";

const lanes = new Float64Array(16);
const quarter = (i: number): number => lanes[i] + lanes[i + 8] + (lanes[i + 4] + lanes[i + 12]);

/** Sums in the C kernel's order, so that the two agree to the bit. */
export function sumOverPairs(
  a: Float32Array,
  i: number,
  b: Float32Array,
  j: number,
  dim: number,
  squared: boolean,
): number {
  const term = (p: number): number => (squared ? (a[i + p] - b[j + p]) * (a[i + p] - b[j + p]) : a[i + p] * b[j + p]);
  const whole = dim - (dim % 16);
  lanes.fill(0);
  for (let p = 0; p < whole; p++) lanes[p % 16] += term(p);
  let sum = quarter(0) + quarter(2) + (quarter(1) + quarter(3));
  for (let p = whole; p < dim; p++) sum += term(p);
  return sum;
}

export function exactDistance(
  a: Float32Array,
  i: number,
  b: Float32Array,
  j: number,
  dim: number,
  metric: number,
): number {
  if (METRICS[metric] === "l2") return sumOverPairs(a, i, b, j, dim, true);
  const product = sumOverPairs(a, i, b, j, dim, false);
  if (METRICS[metric] === "ip") return 0 - product;
  const squares = sumOverPairs(a, i, a, i, dim, false) * sumOverPairs(b, j, b, j, dim, false);
  return squares === 0 ? 1 : Math.max(0, 1 - product / Math.sqrt(squares));
}
