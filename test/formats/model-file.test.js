import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { decodeModel, encodeModel, hashModel, packModel } from "../../dist/lib/core/formats/model-file.js";
import { decodeSafetensors, encodeSafetensors } from "../../dist/lib/core/formats/safetensors.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { modelFile } from "../support/pipeline.js";

const file = modelFile();
const model = decodeModel(file);

const tensors = fc.array(fc.nat(4), { maxLength: 3 }).map((shape) =>
  tensor(
    shape,
    tensor(shape).data.map((_, i) => i - 2.5),
  ),
);
const named = (values) => fc.dictionary(fc.string({ unit: "grapheme" }), values, { noNullPrototype: true });

test("safetensors round-trip at any alignment", () =>
  fc.assert(
    fc.property(named(tensors), named(fc.string()), fc.nat(3), (tensors, metadata, shift) => {
      const shifted = Uint8Array.of(...Array(shift), ...encodeSafetensors({ tensors, metadata })).subarray(shift);
      assert.deepEqual(decodeSafetensors(shifted), { tensors, metadata });
    }),
    { seed: 1 },
  ));

test("any truncation, extension or flipped bit of a safetensors file is caught", () => {
  const bytes = encodeSafetensors({ tensors: { a: tensor([2, 3]), b: tensor([1]) }, metadata: { note: "x" } });
  const damaged = [Uint8Array.of(...bytes, 0)];
  bytes.forEach((byte, at) => {
    damaged.push(bytes.subarray(0, at));
    for (let bit = 0; bit < 8; bit++) damaged.push(bytes.with(at, byte ^ (1 << bit)));
  });
  for (const copy of damaged) assert.throws(() => decodeSafetensors(copy), { name: "DataError" });
});

test("a model round-trips to the same bytes, and its decoder keeps its hash", () => {
  assert.deepEqual(encodeModel(model), file);
  assert.equal(hashModel(model), model.hash);
  assert.equal(decodeModel(packModel(model, "decoder"), "decoder").hash, model.hash);
  assert.throws(() => decodeModel(packModel(model, "decoder")), /"decoder", not a model/);
});

const withCentre = (value) => {
  const { shape, data } = model.tensors.centre;
  return { ...model, tensors: { ...model.tensors, centre: tensor(shape, data.with(1, value)) } };
};

test("the hash follows the weights and the settings", () => {
  assert.notEqual(hashModel(withCentre(9)), model.hash);
  assert.notEqual(hashModel({ ...model, settings: { ...model.settings, metric: "ip" } }), model.hash);
});

test("unsound models are neither written nor read", () => {
  const unsound = [
    [withCentre(Number.NaN), /"centre" holds NaN/],
    [{ ...model, settings: { ...model.settings, scale: Number.NaN } }, /scale is out of range/],
    [{ ...model, tensors: { ...model.tensors, centre: tensor([1]) } }, /centre/],
  ];
  for (const [broken, message] of unsound) {
    assert.throws(() => encodeModel(broken), message);
    assert.throws(() => decodeModel(packModel(broken, "model")), message);
  }
});

test("a newer model is named as such", () => {
  const { tensors, metadata } = decodeSafetensors(file);
  const newer = encodeSafetensors({ tensors, metadata: { ...metadata, version: "9" } });
  assert.throws(() => decodeModel(newer), /version 9 is newer.*upgrade/);
});
