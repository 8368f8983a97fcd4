import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { NONE } from "../../dist/lib/core/kernels/index.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { assertClose, kernels, onEveryIsa, plain } from "../support/kernels.js";

const RUNS = 12;
const shapes = fc.record({
  rows: fc.integer({ min: 1, max: 100 }),
  width: fc.integer({ min: 1, max: 50 }),
  bytes: fc.integer({ min: 1, max: 4 }),
  flag: fc.constantFrom(0, 1),
  seed: fc.nat(),
});

/** `build` gives a kernel's arguments, all its arrays are compared afterwards, and a short one must be refused. */
function agrees(name, tolerance, build) {
  const call = (candidate, shape) => {
    const random = createRandom(shape.seed);
    const args = build(shape, (count, deviation = 1) => normals(count, deviation, random));
    return { args, result: candidate[name](...args) ?? 0 };
  };
  const law = (candidate, shape) => {
    const [actual, expected] = [call(candidate, shape), call(plain, shape)];
    assertClose([actual.result], [expected.result], 1e-3 * expected.result);
    expected.args.forEach((array, i) => {
      if (!ArrayBuffer.isView(array)) return;
      assertClose(actual.args[i], array, tolerance);
      if (array.length > 1) assert.throws(() => candidate[name](...actual.args.with(i, array.slice(1))), RangeError);
    });
  };
  onEveryIsa(`${name} agrees with its twin and checks its lengths`, shapes, law, RUNS);
}

agrees("batchNorm", 5e-3, ({ rows, width, flag }, floats) => {
  const far = floats(rows * width).map((value) => value + 100);
  return [floats(rows * width), floats(2 * width), far, floats(width), floats(width), rows, width, flag];
});

agrees("batchNormBackward", 1e-3, ({ rows, width, flag }, floats) => {
  const moments = floats(2 * width).map((value) => 0.5 + Math.abs(value));
  const outputs = [floats(rows * width), floats(width), floats(width)];
  return [...outputs, moments, floats(rows * width), floats(width), floats(width), rows, width, flag];
});

agrees("sumCodewords", 1e-5, ({ rows, width, bytes }, floats) => {
  const codes = Uint8Array.from(floats(rows * bytes, 1000));
  return [floats(rows * width), floats(bytes * 256 * width), codes, rows, bytes, width];
});

agrees("gumbelNoise", 1e-3, ({ rows, bytes, seed }, floats) => [floats(rows * bytes * 256), rows * bytes, 2, seed]);

agrees("likeliestCodewords", 0, ({ rows, bytes }, floats) => {
  const withTies = floats(rows * bytes * 256).map(Math.round);
  return [new Uint8Array(rows * bytes), withTies, rows * bytes];
});

agrees("gumbelSoftmax", 1e-4, ({ rows, bytes, flag, seed }, floats) => {
  const size = rows * bytes * 256;
  return [floats(size), floats(size, 20), flag ? floats(size) : NONE, rows * bytes, (seed % 3) / 2];
});

agrees("gumbelSoftmaxBackward", 1e-3, ({ rows, bytes, flag }, floats) => {
  const size = rows * bytes * 256;
  const [weights, noise] = flag ? [floats(rows * bytes).map(Math.round), NONE] : [NONE, floats(size)];
  return [floats(size), floats(size), weights, floats(size, 3), noise, rows * bytes, 0.7];
});

agrees("imbalance", 1e-3, ({ rows, bytes }, floats) => {
  const size = rows * bytes * 256;
  return [floats(size), floats(size, 3), rows, bytes, rows];
});

test("with Gumbel noise, each codeword is chosen as often as its probability", () => {
  const choices = 4000;
  const shares = [0.6, 0.3, 0.1];
  const logits = new Float32Array(choices * 256).map((_, i) => Math.log(shares[i % 256] ?? 1e-9));
  const [noise, chosen, counts] = [choices * 256, choices * 256, 256].map((size) => new Float32Array(size));
  kernels.gumbelNoise(noise, choices, 1, 5);
  kernels.gumbelSoftmax(chosen, logits, noise, choices, 0);
  kernels.biasBackward(counts, chosen, NONE, choices, 256);
  const expected = shares.map((share) => share * choices);
  assertClose(counts.subarray(0, 3), expected, 100);
});
