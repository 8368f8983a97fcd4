import { test } from "node:test";
import fc from "fast-check";
import { agreesWithTwin, assertClose, kernels } from "../support/kernels.js";

const shapes = fc.record({
  rows: fc.integer({ min: 1, max: 100 }),
  width: fc.integer({ min: 1, max: 50 }),
  bytes: fc.integer({ min: 1, max: 4 }),
  flag: fc.constantFrom(0, 1),
  seed: fc.nat(),
});

const agrees = (name, tolerance, build) => agreesWithTwin(name, shapes, tolerance, build);

const normalisation = ({ rows, width, flag }, floats) => ({
  gain: floats(width),
  shift: floats(width),
  rows,
  width,
  relu: flag,
});

agrees("batchNorm", 5e-3, (shape, floats) => ({
  ...normalisation(shape, floats),
  out: floats(shape.rows * shape.width),
  moments: floats(2 * shape.width),
  x: floats(shape.rows * shape.width).map((value) => value + 100),
}));

agrees("batchNormBackward", 1e-3, (shape, floats) => ({
  ...normalisation(shape, floats),
  gradient: floats(shape.rows * shape.width),
  gainGradient: floats(shape.width),
  shiftGradient: floats(shape.width),
  moments: floats(2 * shape.width).map((value) => 0.5 + Math.abs(value)),
  x: floats(shape.rows * shape.width),
}));

agrees("sumCodewords", 1e-5, ({ rows, width, bytes }, floats) => {
  const codes = Uint8Array.from(floats(rows * bytes, 1000));
  return { sums: floats(rows * width), codebooks: floats(bytes * 256 * width), codes, rows, bytes, width };
});

agrees("gumbelNoise", 1e-3, ({ rows, bytes, seed }, floats) => ({
  noise: floats(rows * bytes * 256),
  choices: rows * bytes,
  scale: 2,
  seed,
}));

agrees("likeliestCodewords", 0, ({ rows, bytes }, floats) => {
  const withTies = floats(rows * bytes * 256).map(Math.round);
  return { codes: new Uint8Array(rows * bytes), logits: withTies, choices: rows * bytes };
});

agrees("gumbelSoftmax", 1e-4, ({ rows, bytes, flag, seed }, floats) => {
  const [choices, size] = [rows * bytes, rows * bytes * 256];
  const noise = flag ? floats(size) : undefined;
  return { assignments: floats(size), logits: floats(size, 20), noise, choices, temperature: (seed % 3) / 2 };
});

agrees("gumbelSoftmaxBackward", 1e-3, ({ rows, bytes, flag }, floats) => {
  const [choices, size] = [rows * bytes, rows * bytes * 256];
  const optional = flag ? { weights: floats(choices).map(Math.round) } : { noise: floats(size) };
  return {
    gradient: floats(size),
    upstream: floats(size),
    logits: floats(size, 3),
    ...optional,
    choices,
    temperature: 0.7,
  };
});

agrees("cvSquared", 1e-3, ({ rows, bytes }, floats) => {
  const size = rows * bytes * 256;
  return { gradient: floats(size), logits: floats(size, 3), rows, bytes, weight: rows };
});

test("with Gumbel noise, each codeword is chosen as often as its probability", () => {
  const choices = 4000;
  const shares = [0.6, 0.3, 0.1];
  const logits = new Float32Array(choices * 256).map((_, i) => Math.log(shares[i % 256] ?? 1e-9));
  const [noise, chosen, counts] = [choices * 256, choices * 256, 256].map((size) => new Float32Array(size));
  kernels.gumbelNoise({ noise, choices, scale: 1, seed: 5 });
  kernels.gumbelSoftmax({ assignments: chosen, logits, noise, choices, temperature: 0 });
  kernels.biasBackward({ dBias: counts, gradients: chosen, rows: choices, width: 256 });
  const expected = shares.map((share) => share * choices);
  assertClose(counts.subarray(0, 3), expected, 100);
});
