// core/model/paper.ts's encoder on TensorFlow.js, for a GPU.
import type { Kernels } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import { type Codes, type Matrix, splitRows } from "../matrix.ts";
import type { Model } from "../model/model.ts";
import { layersOf } from "../model/paper.ts";
import { createSwapper } from "../model/swaps.ts";
import { download, type Tf, type TfTensor, upload } from "./tensors.ts";

/** Scores that are on the device at once. */
const BLOCK_SCORES = 2 ** 25;

/** Pads with rows of zeros to a power of two. WebGPU's back end keeps a buffer of every size that it has ever needed. */
function padded(tf: Tf, { data, rows, dim }: Matrix<Float32Array | Uint8Array>): TfTensor {
  const height = 2 ** Math.ceil(Math.log2(rows));
  const values = new (data instanceof Float32Array ? Float32Array : Int32Array)(height * dim);
  values.set(data.subarray(0, rows * dim));
  return tf.tensor(values, [height, dim]);
}

export interface TfEncoder {
  (vectors: Matrix): Promise<Codes>;
  /** Frees the device's memory. */
  dispose(): void;
}

/** The weights stay on the device until `dispose`. */
export function tfPaperEncoder(
  tf: Tf,
  kernels: Kernels,
  { settings: { dim, bytes }, tensors }: Model,
  refine: number,
): TfEncoder {
  const [encoder, decoder] = (["encoder", "decoder"] as const).map((name) =>
    layersOf(tensors, name).map(({ weight, bias }) => [upload(tf, weight), upload(tf, bias)]),
  );
  const codewords = upload(tf, { ...tensors.codebooks, shape: [bytes * CODEWORDS, tensors.codebooks.shape[2]] });
  const run = (layers: TfTensor[][], input: TfTensor): TfTensor =>
    layers.reduce((x, [weight, bias], i) => tf.add(tf.matMul(i > 0 ? tf.relu(x) : x, weight), bias), input);

  const blockRows = 2 ** Math.floor(Math.log2(BLOCK_SCORES / (bytes * CODEWORDS)));
  const swap = refine > 0 ? createSwapper(kernels, tensors["encoder.additive"], refine) : undefined;

  /** (rows, dim) -> (rows * bytes) */
  const likeliest = (vectors: TfTensor): TfTensor => tf.argMax(tf.reshape(run(encoder, vectors), [-1, CODEWORDS]), 1);

  /** (rows, bytes) -> (rows, dim) */
  function decode(codes: TfTensor): TfTensor {
    const indices = tf.add(codes, tf.range(0, bytes * CODEWORDS, CODEWORDS, "int32"));
    const chosen = tf.gather(codewords, tf.reshape(indices, [-1]));
    return run(decoder, tf.sum(tf.reshape(chosen, [codes.shape[0], bytes, -1]), 1));
  }

  async function encode(vectors: Matrix): Promise<Codes> {
    const codes = { data: new Uint8Array(vectors.rows * bytes), rows: vectors.rows, dim: bytes };
    let at = 0;
    for (const block of splitRows(vectors, blockRows)) {
      const picks = await download(tf, () => likeliest(padded(tf, block)));
      codes.data.set(picks.subarray(0, block.rows * bytes), at);
      at += block.rows * bytes;
    }
    for (const [tried, into] of swap?.(vectors, codes) ?? []) {
      const decoded = await download(tf, () => decode(padded(tf, tried)));
      into.set(decoded.subarray(0, tried.rows * dim));
    }
    return codes;
  }

  return Object.assign(encode, { dispose: () => tf.dispose([encoder, decoder, codewords]) });
}
