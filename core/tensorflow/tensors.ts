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

/** Disposes of the tensor that `compute` makes, and of all others on the way. WebGPU has no synchronous read. */
export async function download(tf: Tf, compute: () => TfTensor): Promise<Float32Array | Int32Array> {
  const result = tf.tidy(compute);
  try {
    return await result.data<"float32" | "int32">();
  } finally {
    result.dispose();
  }
}

/** In one read, since each makes the device finish all its work and then wait. */
export async function downloadAll(tf: Tf, values: TfTensors): Promise<Tensors> {
  const list = Object.values(values);
  if (!list.length) return {};
  const all = (await download(tf, () => tf.concat(list.map((value) => tf.reshape(value, [-1]))))) as Float32Array;
  let end = 0;
  return mapValues(values, ({ shape, size }) => {
    end += size;
    return { shape, data: all.slice(end - size, end) };
  });
}

/** Keeps `value` on the device, as `set[name]`, in place of what was there. */
export function replace(tf: Tf, set: Record<string, TfTensor>, name: string, value: TfTensor): void {
  set[name]?.dispose();
  set[name] = tf.keep(value);
}

/** `weight` times the old value, and the rest of the latest. */
export const average = (tf: Tf, old: TfTensor, weight: number | TfTensor, latest: TfTensor): TfTensor =>
  tf.add(latest, tf.mul(tf.sub(old, latest), weight));
