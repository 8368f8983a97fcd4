// The fast recipe's two networks and their losses in TensorFlow.js: their readable definition, the oracle for the
// hand-derived gradients, and the GPU path. The beam search and the optimiser stay on the CPU.
import { CODEWORDS } from "../limits.ts";
import type { Codes, Matrix } from "../matrix.ts";
import { type ChainShape, tableRowsOf } from "../model/chain.ts";
import type { Tensors } from "../model/model.ts";
import type { ChainBatch } from "../train/fast/chain-gradient.ts";
import type { Gradients } from "../train/fast/gradients.ts";
import type { TableBatch } from "../train/fast/table-gradient.ts";
import { differentiate } from "./optimiser.ts";
import { mapValues, type Tf, type TfTensor, type TfTensors, upload } from "./tensors.ts";

const uploadMatrix = (tf: Tf, { data, rows, dim }: Matrix): TfTensor => upload(tf, { data, shape: [rows, dim] });

const oneHot = (tf: Tf, picks: Int32Array): TfTensor =>
  tf.cast(tf.oneHot(tf.tensor1d(picks, "int32"), CODEWORDS), "float32");

const column = ({ data, rows, dim }: Codes, step: number): Int32Array =>
  new Int32Array(rows).map((_, row) => data[row * dim + step]);

/** The loss, and the mean final squared error within it. */
function chainLoss(tf: Tf, { bytes, groups }: ChainShape, parameters: TfTensors, batch: ChainBatch) {
  const { codebooks, up, upBias, down, downBias } = mapValues(parameters, (values) => tf.unstack(values));
  const errorOf = (points: TfTensor, targets: TfTensor): TfTensor =>
    tf.div(tf.sum(tf.square(tf.sub(points, targets))), batch.targets.rows);
  let [early, error]: TfTensor[] = [tf.scalar(0), tf.scalar(0)];
  tf.split(uploadMatrix(tf, batch.targets), groups, 1).forEach((targets, group) => {
    let [point, gate] = [tf.zerosLike(targets), tf.onesLike(targets)];
    for (let step = (group * bytes) / groups; step < ((group + 1) * bytes) / groups; step++) {
      const sum = tf.add(point, tf.mul(gate, tf.matMul(oneHot(tf, column(batch.codes, step)), codebooks[step])));
      const hidden = tf.relu(tf.add(tf.matMul(sum, up[step]), upBias[step]));
      const [shift, stretch] = tf.split(tf.add(tf.matMul(hidden, down[step]), downBias[step]), 2, 1);
      [point, gate] = [tf.add(sum, shift), tf.add(stretch, 1)];
      early = tf.add(early, errorOf(sum, targets));
    }
    error = tf.add(error, errorOf(point, targets));
  });
  return { loss: tf.add(error, tf.mul(early, batch.earlyWeight)), reported: error.dataSync()[0] };
}

/** (rows, bytes, 256) */
function tablesOf(tf: Tf, { bytes, groups }: ChainShape, parameters: TfTensors, queries: TfTensor): TfTensor {
  const features = [0, 1].reduce(
    (x: TfTensor, i) =>
      tf.relu(tf.add(tf.matMul(x, parameters[`encoder.${i}.weight`]), parameters[`encoder.${i}.bias`])),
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
  const implied = norms.slice(bytes).map((levels) => tf.add(tf.zerosLike(tables[0]), levels));
  return tf.stack([...tables, ...implied], 1);
}

function tableLoss(tf: Tf, shape: ChainShape, parameters: TfTensors, batch: TableBatch) {
  const { queries, positives, inverseTemperature } = batch;
  const { rows } = queries;
  const tables = tablesOf(tf, shape, parameters, uploadMatrix(tf, queries));
  const lists = batch.listsFor({ data: tables.dataSync<"float32">(), rows, dim: tableRowsOf(shape) * CODEWORDS });
  const entries = tf.unstack(tables, 1).map((table, step) => {
    const picked = tf.reshape(oneHot(tf, column(lists, step)), [rows, -1, CODEWORDS]);
    return tf.sum(tf.mul(picked, tf.reshape(table, [rows, 1, CODEWORDS])), 2);
  });
  const negatives = lists.rows / rows - positives;
  const scores = tf.mul(
    entries.reduce((sum, entry) => tf.add(sum, entry)),
    inverseTemperature,
  );
  const [near, far] = tf.split(scores, [positives, negatives], 1);
  const excess = tf.sub(tf.add(near, tf.logSumExp(tf.neg(far), 1, true)), Math.log(negatives));
  const loss = tf.mean(tf.logSumExp(tf.stack([excess, tf.zerosLike(excess)], 2), 2));
  return { loss, reported: loss.dataSync()[0] };
}

/** Fills `gradients` for the named parameters, and returns what `objective` reports. */
function fillGradients(
  tf: Tf,
  gradients: Tensors,
  parameters: Tensors,
  names: string[],
  objective: (parameters: TfTensors) => { loss: TfTensor; reported: number },
): number {
  let reported = 0;
  tf.tidy(() => {
    const uploaded = mapValues(parameters, (value) => upload(tf, value));
    const loss = (varied: TfTensors): TfTensor => {
      const outcome = objective({ ...uploaded, ...varied });
      reported = outcome.reported;
      return outcome.loss;
    };
    const slopes = differentiate(tf, loss, Object.fromEntries(names.map((name) => [name, uploaded[name]]))).gradients;
    for (const name of names) gradients[name].data.set(slopes[name].dataSync());
  });
  return reported;
}

export const tfGradients = (tf: Tf): Gradients => ({
  chain: (shape) => (gradients, parameters, batch) =>
    fillGradients(tf, gradients, parameters, ["codebooks", "up", "upBias", "down", "downBias"], (uploaded) =>
      chainLoss(tf, shape, uploaded, batch),
    ),
  tables: (shape) => (gradients, parameters, batch) =>
    fillGradients(tf, gradients, parameters, Object.keys(gradients), (uploaded) =>
      tableLoss(tf, shape, uploaded, batch),
    ),
});
