// TensorFlow.js is always an argument, so that core/ neither loads nor needs it.
// Only functions are used, such as tf.add(a, b): tfjs-core alone has no chained methods.
import type * as Core from "@tensorflow/tfjs-core";
import type { Tensor, Tensors } from "../model/model.ts";

export type Tf = typeof Core;
/** Lives on the device until it is disposed. */
export type TfTensor = Core.Tensor;
export type TfTensors = Readonly<Record<string, TfTensor>>;

export const mapValues = <From, To>(
  record: Readonly<Record<string, From>>,
  change: (value: From, name: string) => To,
): Record<string, To> => Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value, name)]));

/** Copies, because some back ends hold on to the array that they are given. */
export const upload = (tf: Tf, { shape, data }: Tensor): TfTensor => tf.tensor(data.slice(), [...shape]);

export const download = (value: TfTensor): Tensor => ({ shape: value.shape, data: value.dataSync<"float32">() });

export const downloadAll = (values: TfTensors): Tensors => mapValues(values, download);

/** Has the value of `forward()`, and passes its gradient to `backward` unchanged. No gradient enters `forward`. */
export const straightThrough = (tf: Tf, backward: TfTensor, forward: () => TfTensor): TfTensor =>
  tf.customGrad(() => ({ value: forward(), gradFunc: (gradient: TfTensor) => tf.clone(gradient) }))(backward);

/** 1 where the last axis is largest, and 0 elsewhere. */
export const oneHotOfLargest = (tf: Tf, values: TfTensor): TfTensor =>
  tf.cast(tf.oneHot(tf.argMax(values, -1), values.shape[values.rank - 1]), "float32");
