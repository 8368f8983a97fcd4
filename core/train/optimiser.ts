import { alignedFloats } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Tensor, Tensors } from "../model/model.ts";

export interface OptimiserSettings {
  readonly betas: readonly [number, number];
  /** (1, 1) is plain Adam. */
  readonly nus: readonly [number, number];
  /** The gradient's greatest norm. */
  readonly clip: number;
  /** Weight decay, by tensor name. */
  readonly decay?: Readonly<Record<string, number>>;
  /** Multiples of the rate, by tensor name. */
  readonly rateFactors?: Readonly<Record<string, number>>;
}

export interface Optimiser {
  /** The optimiser's own copies, which each step changes. */
  readonly parameters: Tensors;
  /** For the caller to fill before each step. */
  readonly gradients: Tensors;
  /** Returns the gradient's norm. If that is not finite, nothing has changed. */
  step(rate: number): number;
  /** The parameters, their running averages and the step count, as views: `createOptimiser` goes on from these. */
  state(): Tensors;
}

/** A running average's weight on the past at `step` (from 1), such that the zeros it starts from carry none. */
export const unbiased = (beta: number, step: number): number => 1 - (1 - beta) / (1 - beta ** step);

const MOMENT = "optimiser.";

/** The parameters within an optimiser's state. */
export const parametersOf = (state: Tensors): Tensors =>
  Object.fromEntries(Object.entries(state).filter(([name]) => !name.startsWith(MOMENT)));

/** QHAdam, starting from plain parameters or from an earlier `state()`. */
export function createOptimiser(kernels: Kernels, start: Tensors, settings: OptimiserSettings): Optimiser {
  const { betas, nus, clip, decay, rateFactors } = settings;
  const names = Object.keys(parametersOf(start)).sort();
  const copies = (prefix: string): Tensors => {
    const copy = (name: string): Tensor => {
      const data = alignedFloats(kernels, start[name].data.length);
      data.set(start[prefix + name]?.data ?? []);
      return { shape: start[name].shape, data };
    };
    return Object.fromEntries(names.map((name) => [name, copy(name)]));
  };
  const [parameters, means, squares, gradients] = ["", `${MOMENT}mean.`, `${MOMENT}square.`, "none."].map(copies);
  let steps = start[`${MOMENT}steps`]?.data[0] ?? 0;

  return {
    parameters,
    gradients,
    step(rate) {
      const norm = Math.sqrt(
        names.reduce((sum, name) => sum + kernels.sumSquares({ values: gradients[name].data }), 0),
      );
      if (!Number.isFinite(norm)) return norm;
      steps++;
      const scale = Math.min(1, clip / norm);
      const [beta1, beta2] = betas.map((beta) => unbiased(beta, steps));
      for (const name of names) {
        kernels.qhadam({
          values: parameters[name].data,
          means: means[name].data,
          squares: squares[name].data,
          gradients: gradients[name].data,
          rate: rate * (rateFactors?.[name] ?? 1),
          decay: decay?.[name] ?? 0,
          scale,
          beta1,
          beta2,
          nu1: nus[0],
          nu2: nus[1],
        });
      }
      return norm;
    },
    state: () => ({
      ...parameters,
      ...Object.fromEntries(names.map((name) => [`${MOMENT}mean.${name}`, means[name]])),
      ...Object.fromEntries(names.map((name) => [`${MOMENT}square.${name}`, squares[name]])),
      [`${MOMENT}steps`]: { shape: [1], data: Float32Array.of(steps) },
    }),
  };
}
