import assert from "node:assert/strict";
import { test } from "node:test";
import { loadTensorflow } from "../../dist/lib/cmds/shell/tensorflow.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { tfGradients } from "../../dist/lib/core/tensorflow/fast.js";
import { nativeGradients } from "../../dist/lib/core/train/fast/gradients.js";
import { randomChain } from "../support/chain.js";
import { assertClose, native } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

const tf = await loadTensorflow("cpu");
const shape = { bytes: 6, groups: 2, width: 5, hidden: 32 };
const [rows, widths] = [9, [7, 11]];
const parameters = randomChain(shape, 1, widths);
const vectors = randomMatrix(rows, 10);
const random = createRandom(2);
const codesOf = (count) => ({ data: new Uint8Array(count * 6).map(() => random.below(256)), rows: count, dim: 6 });

function assertSameGradients(names, create, batch) {
  const before = tf.memory().numTensors;
  // The generic kernels never round to bfloat16.
  const [derived, automatic] = [nativeGradients(native.generic), tfGradients(tf)].map((source) => {
    const gradients = Object.fromEntries(names.map((name) => [name, tensor(parameters[name].shape)]));
    return { loss: create(source)(gradients, parameters, batch), gradients };
  });
  assertClose([derived.loss], [automatic.loss], 1e-4);
  for (const name of names) {
    assert.ok(
      automatic.gradients[name].data.some((value) => Math.abs(value) > 1e-3),
      name,
    );
    assertClose(derived.gradients[name].data, automatic.gradients[name].data, 1e-5);
  }
  assert.equal(tf.memory().numTensors, before);
}

test("the chain's hand-derived gradients are TensorFlow.js's automatic ones", () => {
  const batch = { targets: vectors, codes: codesOf(rows), earlyWeight: 0.3 };
  assertSameGradients(["codebooks", "up", "upBias", "down", "downBias"], (source) => source.chain(shape, rows), batch);
});

test("so are the query network's", () => {
  const lists = codesOf(rows * 7);
  const batch = { queries: vectors, listsFor: () => lists, positives: 2, inverseTemperature: 0.4 };
  const names = ["0.weight", "0.bias", "1.weight", "1.bias", "heads"].map((name) => `encoder.${name}`);
  assertSameGradients(names, (source) => source.tables(shape, widths, rows), batch);
});
