import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeModel, encodeModel } from "../../dist/lib/core/formats/model-file.js";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { createCoordinates, createDecoder, createEncoder } from "../../dist/lib/core/model/codec.js";
import { planFor } from "../../dist/lib/core/train/plan.js";
import { fitted } from "../support/fitting.js";
import { assertClose, kernels } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

const DIM = 24;
/** Every other vector lies in a wide cloud, which is coded much worse than the tight one beside it. */
const isLoose = (row) => row % 2 === 1;
const noise = randomMatrix(6400, DIM);
const all = { ...noise, data: noise.data.map((value, at) => (isLoose(Math.floor(at / DIM)) ? value + 2 : value / 4)) };
const unseen = sliceRows(all, 6000);

const plan = { depth: 4, pairs: 2, hidden: 32, batch: 256, warmUpSteps: 20 };
const { model } = await fitted(sliceRows(all, 0, 6000), { bytes: 4, epochs: 15, fast: { plan } });
const withShare = (errorShare) => ({ ...model, settings: { ...model.settings, errorShare } });
const codes = createEncoder(kernels, model)(unseen);

const squaredDistances = (a, b) =>
  Array.from({ length: a.rows }, (_, row) =>
    sliceRows(a, row, row + 1).data.reduce((sum, value, j) => sum + (value - b.data[row * a.dim + j]) ** 2, 0),
  );

/** From each unseen vector to its own code, as a search measures them. */
function searched(errorShare) {
  const { place, decode } = createCoordinates(kernels, withShare(errorShare));
  return squaredDistances(place(unseen), decode(codes));
}

test("deep chains on narrow vectors have a network for each pair of steps", () => {
  const pairs = (task) => planFor({ rows: 500_000, dim: 128, ...task }).pairs;
  assert.deepEqual([{ bytes: 4 }, { bytes: 8 }, { bytes: 15 }, { bytes: 8, dim: 768 }].map(pairs), [0, 4, 7, 0]);
  assert.deepEqual([model.tensors.codebooks.shape[0], model.tensors.up.shape[0]], [4, 2]);
});

test("a chain's distances include its share of the error, which it guesses from the code", () => {
  const errors = squaredDistances(unseen, createDecoder(kernels, model)(codes));
  const [plain, half, whole] = [0, 0.5, 1].map(searched);
  assertClose(plain, errors, 0.1);
  assertClose(
    half,
    plain.map((distance, row) => (distance + whole[row]) / 2),
    0.01,
  );
  for (const loose of [false, true]) {
    const total = (values) => values.reduce((sum, value, row) => sum + (isLoose(row) === loose ? value : 0), 0);
    const ratio = (total(whole) - total(plain)) / total(errors);
    assert.ok(ratio > 0.5 && ratio < 1.5, `the guess is ${ratio} times the error`);
  }
});

test("a share beyond 1, or networks that no chain can place, are refused", () => {
  assert.equal(decodeModel(encodeModel(withShare(0.5))).settings.errorShare, 0.5);
  assert.throws(() => encodeModel(withShare(2)), { name: "DataError" });
  const first = ({ shape, data }) => ({ shape: shape.with(0, 1), data: data.slice(0, data.length / 2) });
  const layers = ["up", "upBias", "down", "downBias"].map((name) => [name, first(model.tensors[name])]);
  const tensors = { ...model.tensors, ...Object.fromEntries(layers) };
  assert.throws(() => encodeModel({ ...model, tensors }), { name: "DataError" });
});
