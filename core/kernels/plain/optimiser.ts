import type { Args } from "../declarations.ts";

export const sumSquares = ({ values }: Args<"sumSquares">): number =>
  values.reduce((sum, value) => sum + value * value, 0);

/** One step of QHAdam (Ma and Yarats) on `gradients * scale`, with decoupled weight decay. All arrays are one length. */
export function qhadam(args: Args<"qhadam">): void {
  const { values, means, squares, gradients, scale, rate, decay, beta1, beta2, nu1, nu2 } = args;
  for (let i = 0; i < values.length; i++) {
    const g = gradients[i] * scale;
    means[i] = beta1 * means[i] + (1 - beta1) * g;
    squares[i] = beta2 * squares[i] + (1 - beta2) * g * g;
    const spread = Math.sqrt(nu2 * squares[i] + (1 - nu2) * g * g) + 1e-8;
    values[i] = (1 - rate * decay) * values[i] - (rate * (nu1 * means[i] + (1 - nu1) * g)) / spread;
  }
}
