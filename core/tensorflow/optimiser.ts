import type { Tensors } from "../model/model.ts";
import { type OptimiserSettings, parametersOf, unbiased } from "../train/optimiser.ts";
import { prefixed } from "../train/session.ts";
import { downloadAll, mapValues, type Tf, type TfTensor, type TfTensors, upload } from "./tensors.ts";

export interface TfOptimiser {
  /** One step down the gradient of `loss`. Returns the loss; or NaN, changing nothing, if either is not finite. */
  minimise(loss: (parameters: TfTensors) => TfTensor, rate: number): number;
  /** The same tensors as `Optimiser.state`, so that either optimiser goes on from the other. */
  state(): Tensors;
  dispose(): void;
}

const [MEAN, SQUARE, STEPS] = ["optimiser.mean.", "optimiser.square.", "optimiser.steps"];

/** A loss and its automatic gradient by each of the parameters, all of which it must depend on. */
export function differentiate(
  tf: Tf,
  loss: (parameters: TfTensors) => TfTensor,
  parameters: TfTensors,
): { value: TfTensor; gradients: TfTensors } {
  const names = Object.keys(parameters);
  const named = (list: TfTensor[]): TfTensors => Object.fromEntries(names.map((name, i) => [name, list[i]]));
  const { value, grads } = tf.valueAndGrads((...list) => loss(named(list)))(Object.values(parameters));
  return { value, gradients: named(grads) };
}

/** core/train/optimiser.ts on TensorFlow.js: QHAdam with clipping and decoupled weight decay. */
export function createTfOptimiser(tf: Tf, start: Tensors, settings: OptimiserSettings): TfOptimiser {
  const { betas, nus, clip, decay } = settings;
  const uploadAll = (prefix: string): Record<string, TfTensor> =>
    mapValues(parametersOf(start), ({ shape }, name) =>
      start[prefix + name] ? upload(tf, start[prefix + name]) : tf.zeros([...shape]),
    );
  const [parameters, means, squares] = ["", MEAN, SQUARE].map(uploadAll);
  let steps = start[STEPS]?.data[0] ?? 0;

  const average = (old: TfTensor, weight: number, latest: TfTensor): TfTensor =>
    tf.add(tf.mul(old, weight), tf.mul(latest, 1 - weight));

  function replace(set: Record<string, TfTensor>, name: string, value: TfTensor): void {
    set[name].dispose();
    set[name] = tf.keep(value);
  }

  function update(name: string, gradient: TfTensor, rate: number): void {
    const square = tf.square(gradient);
    replace(means, name, average(means[name], unbiased(betas[0], steps), gradient));
    replace(squares, name, average(squares[name], unbiased(betas[1], steps), square));
    const spread = tf.add(tf.sqrt(average(squares[name], nus[1], square)), 1e-8);
    const move = tf.mul(tf.div(average(means[name], nus[0], gradient), spread), rate);
    replace(parameters, name, tf.sub(tf.mul(parameters[name], 1 - rate * (decay?.[name] ?? 0)), move));
  }

  return {
    minimise: (loss, rate) =>
      tf.tidy(() => {
        const { value, gradients } = differentiate(tf, loss, parameters);
        const total = tf.addN(Object.values(gradients).map((gradient) => tf.sum(tf.square(gradient))));
        const [result, norm] = [value.dataSync()[0], Math.sqrt(total.dataSync()[0])];
        if (!Number.isFinite(result + norm)) return Number.NaN;
        steps++;
        for (const [name, gradient] of Object.entries(gradients)) {
          tf.tidy(() => update(name, tf.mul(gradient, Math.min(1, clip / norm)), rate));
        }
        return result;
      }),
    state: () => ({
      ...downloadAll({ ...parameters, ...prefixed(MEAN, means), ...prefixed(SQUARE, squares) }),
      [STEPS]: { shape: [1], data: Float32Array.of(steps) },
    }),
    dispose: () => tf.dispose([parameters, means, squares]),
  };
}
