// Operations with gradients of our own. TensorFlow.js's for sums, means and ReLU fill arrays with ones in JavaScript
// and send them to the device, at every step.
import type { Tf, TfTensor } from "./tensors.ts";

function withGradient(
  tf: Tf,
  x: TfTensor,
  value: () => TfTensor,
  slope: (dy: TfTensor, x: TfTensor) => TfTensor,
): TfTensor {
  return tf.customGrad((input, save) => {
    (save as (tensors: TfTensor[]) => void)([input as TfTensor]);
    return { value: value(), gradFunc: (dy: TfTensor, [saved]: TfTensor[]) => slope(dy, saved) };
  })(x);
}

/** Over these axes, or else over all. */
export function sum(tf: Tf, x: TfTensor, axes = x.shape.map((_, axis) => axis)): TfTensor {
  const kept = x.shape.map((side, axis) => (axes.includes(axis) ? 1 : side));
  const spread = (dy: TfTensor, input: TfTensor): TfTensor => tf.add(tf.zerosLike(input), tf.reshape(dy, kept));
  return withGradient(tf, x, () => tf.sum(x, axes), spread);
}

export function mean(tf: Tf, x: TfTensor, axes?: number[]): TfTensor {
  const total = sum(tf, x, axes);
  return tf.mul(total, total.size / x.size);
}

export function relu(tf: Tf, x: TfTensor): TfTensor {
  const gate = (dy: TfTensor, input: TfTensor): TfTensor => tf.mul(dy, tf.cast(tf.greater(input, 0), "float32"));
  return withGradient(tf, x, () => tf.relu(x), gate);
}

/** Over the last axis, which stays, with length 1. */
export function logSumExp(tf: Tf, x: TfTensor): TfTensor {
  return withGradient(
    tf,
    x,
    () => tf.logSumExp(x, -1, true),
    (dy, input) => tf.mul(dy, tf.softmax(input)),
  );
}

/** `tf.addN` binds all its terms to one shader, and WebGPU promises a shader only eight buffers. */
export const addAll = (tf: Tf, terms: TfTensor[]): TfTensor => terms.reduce((total, term) => tf.add(total, term));

/** The same value, through which no gradient passes. */
export const constant = (tf: Tf, x: TfTensor): TfTensor =>
  withGradient(
    tf,
    x,
    () => tf.clone(x),
    (dy) => tf.zerosLike(dy),
  );

/** Has the value of `forward()`, and passes its gradient to `backward` unchanged. No gradient enters `forward`. */
export const straightThrough = (tf: Tf, backward: TfTensor, forward: () => TfTensor): TfTensor =>
  tf.customGrad(() => ({ value: forward(), gradFunc: (gradient: TfTensor) => tf.clone(gradient) }))(backward);

/** 1 where the last axis is largest, and 0 elsewhere. */
export const oneHotOfLargest = (tf: Tf, values: TfTensor): TfTensor =>
  tf.cast(tf.oneHot(tf.argMax(values, -1), values.shape[values.rank - 1]), "float32");
