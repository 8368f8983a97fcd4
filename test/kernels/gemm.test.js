import assert from "node:assert/strict";
import fc from "fast-check";
import { packed } from "../../dist/lib/core/kernels/buffers.js";
import { BF16, INT8, NONE, TRANSPOSE_A } from "../../dist/lib/core/kernels/index.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { assertClose, onEveryIsa, plain } from "../support/kernels.js";

const side = (max) => fc.integer({ min: 1, max });
const productsOf = (sides) =>
  fc.record({ ...sides, flags: fc.nat(63), seed: fc.nat() }).map((shape) => {
    const { m, n, k, seed } = shape;
    const [start, a, b, bias] = [m * n, m * k, k * n, n].map((size, i) => normals(size, 1, createRandom(seed, i)));
    return { ...shape, start, a, b, bias: seed % 2 ? bias : NONE };
  });
const products = productsOf({ m: side(70), n: fc.oneof(side(70), side(600)), k: side(100) });
const deepProducts = productsOf({ m: side(40), n: side(150), k: fc.integer({ min: 257, max: 4000 }) });

onEveryIsa("gemm matches its twin, and dense matches gemm", products, (kernels, product) => {
  const { m, n, k, flags, start, a, b, bias } = product;
  const [expected, actual, prepacked] = [start.slice(), start.slice(), start.slice()];
  plain.gemm({ out: expected, a, b, bias, m, n, k, flags });
  kernels.gemm({ out: actual, a, b, bias, m, n, k, flags });
  kernels.dense({ out: prepacked, a, b: packed(kernels, b, n, k, flags), bias, m, n, k, flags });
  assertClose(actual, expected, flags & INT8 ? 0.2 * Math.sqrt(k) : flags & BF16 ? 0.05 * Math.sqrt(k) : 1e-4);
  assert.deepEqual(prepacked, actual);
});

onEveryIsa(
  "8-bit products are no coarser for being deep",
  deepProducts,
  (kernels, { m, n, k, flags, start, a, b, bias }) => {
    const [expected, actual] = [start.slice(), start.slice()];
    plain.gemm({ out: expected, a, b, bias, m, n, k, flags });
    kernels.gemm({ out: actual, a, b, bias, m, n, k, flags: flags | INT8 });
    assertClose(actual, expected, 0.15 * Math.sqrt(k));
  },
  12,
);

onEveryIsa("a row of a product does not depend on its batch", products, (kernels, { m, n, k, flags, a, b, bias }) => {
  const [all, last] = [new Float32Array(m * n), new Float32Array(n)];
  kernels.gemm({ out: all, a, b, bias, m, n, k, flags: flags & ~TRANSPOSE_A });
  kernels.gemm({ out: last, a: a.subarray(-k), b, bias, m: 1, n, k, flags: flags & ~TRANSPOSE_A });
  assert.deepEqual(last, all.slice(-n));
});

onEveryIsa("gemm refuses short arrays", products, (kernels, { m, n, k, flags, start, a, b }) => {
  assert.throws(() => kernels.gemm({ out: start.subarray(1), a, b, m, n, k, flags }), RangeError);
  assert.throws(() => kernels.gemm({ out: start, a: a.subarray(1), b, m, n, k, flags }), RangeError);
  assert.throws(() => kernels.gemm({ out: start, a, b: b.subarray(1), m, n, k, flags }), RangeError);
});

onEveryIsa(
  "the optimiser's passes match their twins",
  fc.tuple(side(40_000), fc.nat()),
  (kernels, [size, seed]) => {
    const [values, means, roots, gradients] = [0, 1, 2, 3].map((i) => normals(size, 1, createRandom(seed, i)));
    const [expected, actual] = [plain, kernels].map((candidate) => {
      const state = [values.slice(), means.slice(), roots.map((root) => root * root + 0.1)];
      const settings = { scale: 0.5, rate: 0.01, decay: 0.1, beta1: 0.9, beta2: 0.99, nu1: 0.8, nu2: 0.7 };
      candidate.qhadam({ values: state[0], means: state[1], squares: state[2], gradients, ...settings });
      return state;
    });
    for (const i of [0, 1, 2]) assertClose(actual[i], expected[i], 1e-5);
    assertClose([kernels.sumSquares({ values })], [plain.sumSquares({ values })], size * 1e-4);
  },
  6,
);
