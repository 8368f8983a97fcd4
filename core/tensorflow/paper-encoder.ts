// core/model/paper.ts's encoder on TensorFlow.js, for a GPU.
import type { Kernels } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import { fillRows } from "../matrix.ts";
import type { Decode, Encode, Model } from "../model/model.ts";
import { layersOf } from "../model/paper.ts";
import { withSwaps } from "../model/swaps.ts";
import { type Tf, type TfTensor, upload } from "./tensors.ts";

/** Scores that are on the device at once. */
const BLOCK_SCORES = 2 ** 25;

/** The weights stay on the device until `dispose`. */
export function tfPaperEncoder(
  tf: Tf,
  kernels: Kernels,
  { settings: { dim, bytes }, tensors }: Model,
  refine: number,
): Encode & { dispose(): void } {
  const [encoder, decoder] = (["encoder", "decoder"] as const).map((name) =>
    layersOf(tensors, name).map(({ weight, bias }) => [upload(tf, weight), upload(tf, bias)]),
  );
  const codewords = upload(tf, { ...tensors.codebooks, shape: [bytes * CODEWORDS, tensors.codebooks.shape[2]] });
  const run = (layers: TfTensor[][], input: TfTensor): TfTensor =>
    layers.reduce((x, [weight, bias], i) => tf.add(tf.matMul(i > 0 ? tf.relu(x) : x, weight), bias), input);

  const encode: Encode = (vectors) => {
    const out = { data: new Uint8Array(vectors.rows * bytes), rows: vectors.rows, dim: bytes };
    return fillRows(out, vectors, Math.floor(BLOCK_SCORES / (bytes * CODEWORDS)), (codes, { data, rows }) =>
      tf.tidy(() => {
        const scores = run(encoder, upload(tf, { shape: [rows, dim], data }));
        codes.set(tf.argMax(tf.reshape(scores, [-1, CODEWORDS]), 1).dataSync());
      }),
    );
  };

  const decode: Decode = ({ data, rows }, into = new Float32Array(rows * dim)) => {
    tf.tidy(() => {
      const indices = Int32Array.from(data, (k, i) => (i % bytes) * CODEWORDS + k);
      const chosen = tf.gather(codewords, tf.tensor1d(indices, "int32"));
      into.set(run(decoder, tf.sum(tf.reshape(chosen, [rows, bytes, -1]), 1)).dataSync());
    });
    return { data: into.subarray(0, rows * dim), rows, dim };
  };

  const refined = refine > 0 ? withSwaps(kernels, encode, decode, tensors["encoder.additive"], refine) : encode;
  return Object.assign(refined, { dispose: () => tf.dispose([encoder, decoder, codewords]) });
}
