// What differs between devices: the gradients and the optimiser.
import { DataError, type Message, phrase } from "../errors.ts";
import type { Tensors } from "../model/model.ts";
import type { Optimiser } from "./optimiser.ts";

/** Each read waits for the device, which then stands idle. What it gives lasts until the next step. */
export interface Learner<Step> {
  /** The steps to take between one such wait and the next. */
  readonly stride: number;
  /** One update, at this learning rate. It seldom waits for the device. */
  step(step: Step, rate: number): Promise<void>;
  /** The last step's; NaN if any loss or gradient so far was not finite, after which the learner is of no more use. */
  loss(): Promise<number>;
  /** As they now stand. */
  parameters(): Promise<Tensors>;
  /** As `Optimiser.state`. */
  state(): Promise<Tensors>;
  /** Frees the device's memory. */
  dispose(): void;
}

/** After a loss of NaN, a recipe goes back to a sound state and on more slowly. In the end it gives up with this. */
export const diverged = (times: number, advice: Message): DataError =>
  new DataError(phrase`training diverged ${times} times, even at lower rates; ${advice}`);

/** On the kernels. `objective` returns a step's loss, and fills the optimiser's gradients. */
export function learnerOf<Step>(optimiser: Optimiser, objective: (step: Step) => number): Learner<Step> {
  let loss = 0;
  return {
    stride: 1,
    async step(step, rate) {
      const latest = objective(step);
      loss = Number.isFinite(loss + latest + optimiser.step(rate)) ? latest : Number.NaN;
    },
    loss: async () => loss,
    parameters: async () => optimiser.parameters,
    state: async () => optimiser.state(),
    dispose() {},
  };
}
