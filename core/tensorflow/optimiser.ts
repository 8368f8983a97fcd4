// core/train/optimiser.ts on TensorFlow.js. Its whole state stays on the device.
import type { Kernels } from "../kernels/index.ts";
import type { LearnerSetup } from "../train/chain/learners.ts";
import { addsToGram, asStack, refreshBasis, refreshesBasis } from "../train/eigenbasis.ts";
import type { Learner } from "../train/learner.ts";
import { BASIS, GRAM, MEAN, parametersOf, SQUARE, STEPS, unbiased, wholeState } from "../train/optimiser.ts";
import { addAll } from "./operations.ts";
import { average, downloadAll, mapValues, replace, type Tf, type TfTensor, type TfTensors, upload } from "./tensors.ts";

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

/** Gives the loss to go down. It may `report` another figure in its place. */
export type Objective<Step> = (parameters: TfTensors, step: Step, report: (figure: TfTensor) => void) => TfTensor;

export interface TfLearnerSetup<Step> extends Pick<LearnerSetup, "start" | "settings"> {
  /** As in `Learner`. */
  readonly stride: number;
  /** A step's loss. */
  readonly objective: Objective<Step>;
}

export function createTfLearner<Step>(tf: Tf, kernels: Kernels, setup: TfLearnerSetup<Step>): Learner<Step> {
  const { betas, nus, clip, dropAfter = Infinity, decay, rateFactors, preconditioned = [] } = setup.settings;
  const { [STEPS]: counted, ...rest } = wholeState(setup.start, setup.settings);
  const state = mapValues(rest, (value) => upload(tf, value));
  // `soundness` is 0 until a loss or a gradient is not finite, and NaN from then on.
  const figures: Record<string, TfTensor> = { loss: tf.scalar(0), soundness: tf.scalar(0) };
  let steps = counted.data[0];

  const stacked = (values: TfTensor): TfTensor => tf.reshape(values, asStack(values.shape));

  function addToGrams(gradients: TfTensors): void {
    for (const name of preconditioned) {
      const stack = stacked(gradients[name]);
      replace(tf, state, GRAM + name, tf.add(state[GRAM + name], tf.matMul(stack, stack, false, true)));
    }
  }

  /** The kernels do this, so it is a wait for the device. */
  async function refreshBases(): Promise<void> {
    const names = preconditioned.flatMap((name) => [GRAM + name, BASIS + name]);
    const read = await downloadAll(tf, Object.fromEntries(names.map((name) => [name, state[name]])));
    for (const name of preconditioned) refreshBasis(kernels, { gram: read[GRAM + name], basis: read[BASIS + name] });
    for (const name of names) replace(tf, state, name, upload(tf, read[name]));
  }

  /** `taken` is 1, or 0 for a step that is dropped. */
  function update(name: string, raw: TfTensor, rate: number, taken: TfTensor): void {
    const basis = state[BASIS + name];
    const turn = (values: TfTensor, back: boolean): TfTensor =>
      basis ? tf.reshape(tf.matMul(basis, stacked(values), back), values.shape) : values;
    const gradient = turn(raw, false);
    const square = tf.square(gradient);
    const past = (beta: number): TfTensor => tf.sub(1, tf.mul(taken, 1 - unbiased(beta, steps)));
    replace(tf, state, MEAN + name, average(tf, state[MEAN + name], past(betas[0]), gradient));
    replace(tf, state, SQUARE + name, average(tf, state[SQUARE + name], past(betas[1]), square));
    const spread = tf.add(tf.sqrt(tf.relu(average(tf, state[SQUARE + name], nus[1], square))), 1e-8);
    const turned = tf.div(average(tf, state[MEAN + name], nus[0], gradient), spread);
    const move = tf.add(turn(turned, true), tf.mul(state[name], decay?.[name] ?? 0));
    replace(tf, state, name, tf.sub(state[name], tf.mul(move, tf.mul(taken, rate * (rateFactors?.[name] ?? 1)))));
  }

  function gradientsAt(step: Step): { gradients: TfTensors; norm: TfTensor } {
    let reported: TfTensor | undefined;
    const report = (figure: TfTensor): void => {
      reported = tf.keep(figure);
    };
    const { value, gradients } = differentiate(tf, (all) => setup.objective(all, step, report), parametersOf(state));
    const norm = tf.sqrt(
      addAll(
        tf,
        Object.values(gradients).map((gradient) => tf.sum(tf.square(gradient))),
      ),
    );
    replace(tf, figures, "soundness", tf.add(figures.soundness, tf.mul(tf.add(value, norm), 0)));
    replace(tf, figures, "loss", reported ?? value);
    return { gradients, norm };
  }

  function descend(gradients: TfTensors, norm: TfTensor, rate: number): void {
    const scale = clip < Infinity ? tf.minimum(1, tf.div(clip, norm)) : 1;
    const taken = steps > dropAfter ? tf.cast(tf.lessEqual(norm, clip), "float32") : tf.scalar(1);
    for (const [name, gradient] of Object.entries(gradients)) {
      tf.tidy(() => update(name, tf.mul(gradient, scale), rate, taken));
    }
  }

  return {
    stride: setup.stride,
    async step(step, rate) {
      // No `tidy` may span a wait.
      const { gradients, norm } = tf.tidy(() => gradientsAt(step));
      steps++;
      if (addsToGram(steps)) tf.tidy(() => addToGrams(gradients));
      if (refreshesBasis(steps)) await refreshBases();
      tf.tidy(() => descend(gradients, norm, rate));
      tf.dispose([gradients, norm]);
    },
    async loss() {
      const { loss, soundness } = await downloadAll(tf, figures);
      return loss.data[0] + soundness.data[0];
    },
    parameters: () => downloadAll(tf, parametersOf(state)),
    state: async () => ({ ...(await downloadAll(tf, state)), [STEPS]: { shape: [1], data: Float32Array.of(steps) } }),
    dispose: () => tf.dispose([state, figures]),
  };
}
