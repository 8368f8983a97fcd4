// QHAdam (Ma and Yarats, 2019), with decoupled weight decay and a clipped gradient.
import { alignedFloats } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Tensor, Tensors } from "../model/model.ts";
import {
  addOutOfBasis,
  asStack,
  type Eigenbasis,
  followGradient,
  intoBasis,
  startingEigenbasis,
} from "./eigenbasis.ts";

export interface OptimiserSettings {
  /** The decays of the gradient's running mean and running square. */
  readonly betas: readonly [number, number];
  /** (1, 1) is plain Adam. */
  readonly nus: readonly [number, number];
  /** The gradient's greatest norm. */
  readonly clip: number;
  /** After this many steps, a gradient over `clip` is dropped instead of being shortened. */
  readonly dropAfter?: number;
  /** Weight decay, by tensor name. */
  readonly decay?: Readonly<Record<string, number>>;
  /** Multiples of the rate, by tensor name. */
  readonly rateFactors?: Readonly<Record<string, number>>;
  /** The weights whose steps are worked out in an eigenbasis. */
  readonly preconditioned?: readonly string[];
  /** As in `Eigenbasis`. */
  readonly precision?: number;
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

const OWN = "optimiser.";
/** What a state's names start with, before that of a parameter. */
export const [MEAN, SQUARE, GRAM, BASIS] = ["mean.", "square.", "gram.", "basis."].map((kind) => OWN + kind);
export const STEPS = `${OWN}steps`;

/** The parameters within an optimiser's state. */
export const parametersOf = <Value>(state: Readonly<Record<string, Value>>): Record<string, Value> =>
  Object.fromEntries(Object.entries(state).filter(([name]) => !name.startsWith(OWN)));

/** `start`, which is plain parameters or an earlier state, with whatever it lacks of a whole state. */
export function wholeState(start: Tensors, { preconditioned = [] }: OptimiserSettings): Tensors {
  const state: Record<string, Tensor> = { [STEPS]: { shape: [1], data: new Float32Array(1) } };
  for (const [name, { shape, data }] of Object.entries(parametersOf(start))) {
    for (const kind of [MEAN, SQUARE]) state[kind + name] = { shape, data: new Float32Array(data.length) };
    if (!preconditioned.includes(name)) continue;
    const { gram, basis } = startingEigenbasis(shape);
    Object.assign(state, { [GRAM + name]: gram, [BASIS + name]: basis });
  }
  return { ...state, ...start };
}

/** QHAdam, starting from plain parameters or from an earlier `state()`. */
export function createOptimiser(kernels: Kernels, start: Tensors, settings: OptimiserSettings): Optimiser {
  const { betas, nus, clip, dropAfter = Infinity, decay, rateFactors, preconditioned = [], precision } = settings;
  const blank = ({ shape, data }: Tensor): Tensor => ({ shape, data: alignedFloats(kernels, data.length) });
  const state: Record<string, Tensor> = {};
  for (const [name, value] of Object.entries(wholeState(start, settings))) {
    state[name] = blank(value);
    state[name].data.set(value.data);
  }
  const parameters = parametersOf(state);
  const names = Object.keys(parameters).sort();
  const gradients = Object.fromEntries(names.map((name) => [name, blank(parameters[name])]));
  const spares = Object.fromEntries(preconditioned.map((name) => [name, [blank(start[name]), blank(start[name])]]));
  let steps = state[STEPS].data[0];

  const eigenbasisOf = (name: string): Eigenbasis => ({
    gram: state[GRAM + name],
    basis: state[BASIS + name],
    precision,
  });

  function update(name: string, rate: number, scale: number): void {
    const values = parameters[name].data;
    const adam = {
      means: state[MEAN + name].data,
      squares: state[SQUARE + name].data,
      rate,
      decay: decay?.[name] ?? 0,
      scale,
      beta1: unbiased(betas[0], steps),
      beta2: unbiased(betas[1], steps),
      nu1: nus[0],
      nu2: nus[1],
    };
    if (!spares[name]) {
      kernels.qhadam({ ...adam, values, gradients: gradients[name].data });
      return;
    }
    const [turned, move] = spares[name];
    const eigenbasis = eigenbasisOf(name);
    intoBasis(kernels, turned.data, eigenbasis, gradients[name]);
    kernels.qhadam({ ...adam, values: move.data.fill(0), gradients: turned.data });
    const [layers, inputs, width] = asStack(move.shape);
    kernels.scale({ out: values, a: 1 - rate * adam.decay, x: values, rows: layers * inputs, width });
    addOutOfBasis(kernels, values, eigenbasis, move);
  }

  return {
    parameters,
    gradients,
    step(rate) {
      const norm = Math.sqrt(
        names.reduce((sum, name) => sum + kernels.sumSquares({ values: gradients[name].data }), 0),
      );
      if (!Number.isFinite(norm)) return norm;
      state[STEPS].data[0] = ++steps;
      for (const name of preconditioned) followGradient(kernels, eigenbasisOf(name), gradients[name], steps);
      if (norm > clip && steps > dropAfter) return norm;
      for (const name of names) update(name, rate * (rateFactors?.[name] ?? 1), Math.min(1, clip / norm));
      return norm;
    },
    state: () => state,
  };
}
