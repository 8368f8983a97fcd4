// The default recipe's two networks and their losses in TensorFlow.js: their readable definition, the oracle for the
// hand-derived gradients, and the GPU path. The beam search and the scan stay on the kernels.
import { networkAfter } from "../kernels/network-after.ts";
import { CODEWORDS } from "../limits.ts";
import { type Codes, type Matrix, transposed } from "../matrix.ts";
import type { ChainShape } from "../model/chain.ts";
import type { Tabulate } from "../model/model.ts";
import { chainTabulator } from "../model/tables.ts";
import type { ChainStep } from "../train/chain/chain-gradient.ts";
import type { Learners } from "../train/chain/learners.ts";
import type { TableBatch } from "../train/chain/table-gradient.ts";
import { addAll, constant, logSumExp, mean, relu, sum } from "./operations.ts";
import { createTfLearner, type Objective } from "./optimiser.ts";
import { mapValues, type Tf, type TfTensor, type TfTensors, upload } from "./tensors.ts";

/** Codes and hard negatives are found with weights that are up to this many steps old. */
const STRIDE = 16;

const uploadMatrix = (tf: Tf, { data, rows, dim }: Matrix): TfTensor => upload(tf, { data, shape: [rows, dim] });

/** (rows, 256) for each byte. */
function oneHots(tf: Tf, { data, rows, dim }: Codes): TfTensor[] {
  const columns = transposed({ data: Float32Array.from(data), rows, dim }).data;
  const picks = tf.tensor2d(Int32Array.from(columns), [dim, rows], "int32");
  return tf.unstack(picks).map((column) => tf.cast(tf.oneHot(column, CODEWORDS), "float32"));
}

/** Reports the decoder's error. */
const chainLoss =
  (tf: Tf, shape: ChainShape): Objective<ChainStep> =>
  (parameters, { vectors, codes, earlyWeight, guessWeight, shrinkage }, report) => {
    const { bytes, groups, width } = shape;
    const layers = mapValues(parameters, (values) => tf.unstack(values));
    const { codebooks, up, upBias, down, downBias, "encoder.codebooks": additive } = layers;
    const picks = oneHots(tf, codes);
    const errorOf = (points: TfTensor, targets: TfTensor): TfTensor =>
      tf.div(sum(tf, tf.square(tf.sub(points, targets))), vectors.rows);
    const errors: TfTensor[] = [];
    const otherTerms: TfTensor[] = [];
    tf.split(uploadMatrix(tf, vectors), groups, 1).forEach((part, group) => {
      const steps = Array.from({ length: bytes / groups }, (_, level) => (group * bytes) / groups + level);
      const added = addAll(
        tf,
        steps.map((step) => tf.matMul(picks[step], additive[step])),
      );
      const seen = constant(tf, added);
      otherTerms.push(errorOf(added, part));

      const targets = tf.add(tf.mul(part, 1 - shrinkage), tf.mul(seen, shrinkage));
      let point = tf.zerosLike(part);
      let stretch = tf.zerosLike(part);
      for (const step of steps) {
        point = tf.add(point, tf.mul(tf.add(stretch, 1), tf.matMul(picks[step], codebooks[step])));
        otherTerms.push(tf.mul(errorOf(point, targets), earlyWeight));
        const network = networkAfter(shape, step);
        if (network < 0) continue;
        const hidden = relu(tf, tf.add(tf.matMul(point, up[network]), upBias[network]));
        const [shift, next] = tf.split(tf.add(tf.matMul(hidden, down[network]), downBias[network]), 2, 1);
        point = tf.add(point, shift);
        stretch = next;
      }
      errors.push(errorOf(point, targets));
      const squares = sum(tf, tf.square(tf.sub(point, targets)), [1]);
      const guesses = tf.reshape(tf.slice(stretch, [0, 0], [-1, 1]), [-1]);
      otherTerms.push(tf.mul(errorOf(guesses, constant(tf, tf.sqrt(tf.div(squares, width)))), guessWeight));
    });
    report(addAll(tf, errors));
    return addAll(tf, [...errors, ...otherTerms]);
  };

/** Each row of the tables, as (queries, 256). */
function tablesOf(tf: Tf, { bytes, groups }: ChainShape, parameters: TfTensors, queries: TfTensor): TfTensor[] {
  const features = [0, 1].reduce(
    (x: TfTensor, i) =>
      relu(tf, tf.add(tf.matMul(x, parameters[`encoder.${i}.weight`]), parameters[`encoder.${i}.bias`])),
    queries,
  );
  const [weights, codebooks, norms] = ["heads", "codebooks", "norms"].map((name) =>
    tf.unstack(parameters[`encoder.${name}`]),
  );
  const parts = tf.split(queries, groups, 1);
  const tables = weights.map((weight, step) => {
    const head = tf.sub(tf.matMul(features, weight), tf.mul(parts[Math.floor((step * groups) / bytes)], 2));
    return tf.add(tf.matMul(head, codebooks[step], false, true), norms[step]);
  });
  return [...tables, ...norms.slice(bytes).map((levels) => tf.add(tf.zerosLike(tables[0]), levels))];
}

/** `lists` are what the batch's `listsFor` gave. */
function tableLoss(tf: Tf, shape: ChainShape, parameters: TfTensors, batch: TableBatch, lists: Codes): TfTensor {
  const { queries, positives, inverseTemperature } = batch;
  const { rows } = queries;
  const picks = oneHots(tf, lists);
  const entries = tablesOf(tf, shape, parameters, uploadMatrix(tf, queries)).map((table, step) =>
    tf.matMul(tf.reshape(picks[step], [rows, -1, CODEWORDS]), tf.reshape(table, [rows, CODEWORDS, 1])),
  );
  const negatives = lists.rows / rows - positives;
  const scores = tf.reshape(tf.mul(addAll(tf, entries), inverseTemperature), [rows, -1]);
  const [near, far] = tf.split(scores, [positives, negatives], 1);
  const excess = tf.sub(tf.add(near, logSumExp(tf, tf.neg(far))), Math.log(negatives));
  return mean(tf, logSumExp(tf, tf.stack([excess, tf.zerosLike(excess)], 2)));
}

export const tfLearners = (tf: Tf): Learners => ({
  chain: (kernels, { shape, start, settings }) =>
    createTfLearner(tf, kernels, { start, settings, stride: STRIDE, objective: chainLoss(tf, shape) }),

  tables(kernels, { shape, start, settings }, fixed) {
    const { "encoder.codebooks": codebooks, "encoder.norms": norms } = fixed;
    const held = { "encoder.codebooks": upload(tf, codebooks), "encoder.norms": upload(tf, norms) };
    let tabulate: Tabulate;
    let taken = 0;
    const objective: Objective<TableBatch> = (parameters, batch) =>
      tableLoss(tf, shape, { ...held, ...parameters }, batch, batch.listsFor(tabulate(batch.queries)));
    const learner = createTfLearner(tf, kernels, { start, settings, stride: STRIDE, objective });
    return {
      ...learner,
      async step(batch, rate) {
        if (taken++ % STRIDE === 0)
          tabulate = chainTabulator(kernels, shape, { ...fixed, ...(await learner.parameters()) });
        await learner.step(batch, rate);
      },
      dispose() {
        learner.dispose();
        tf.dispose(held);
      },
    };
  },
});
