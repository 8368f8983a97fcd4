import assert from "node:assert/strict";
import fc from "fast-check";
import { onEveryIsa, plain } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

const shape = { rows: fc.nat(5), dim: fc.nat(70), seed: fc.nat() };
const stored = fc.record({
  ...shape,
  gap: fc.constantFrom(0, 4),
  width: fc.constantFrom(1, 4),
  offset: fc.nat(3),
  odd: fc.constantFrom(1, 3e38, Number.NaN, Infinity, -Infinity),
});

onEveryIsa(
  "unpackRows and finiteFloats agree with their twins",
  stored,
  (kernels, { rows, dim, seed, gap, width, offset, odd }) => {
    const { data } = randomMatrix(rows, dim + gap / 4, seed);
    data[seed % data.length] = odd;
    const bytes = Buffer.concat([Buffer.alloc(offset), Buffer.from(data.buffer), Buffer.alloc(4 * rows)]).subarray(
      offset,
    );
    const [actual, expected] = [kernels, plain].map(({ unpackRows, finiteFloats }) => {
      const out = new Float32Array(rows * dim);
      return [unpackRows({ out, bytes, rows, dim, gap, valueBytes: width }), out, finiteFloats({ bytes })];
    });
    assert.deepEqual(actual, expected);
  },
  200,
);

onEveryIsa("packFvecs agrees with its twin", fc.record(shape), (kernels, { rows, dim, seed }) => {
  const [actual, expected] = [kernels, plain].map(({ packFvecs }) => {
    const out = new Float32Array(rows * (dim + 1));
    packFvecs({ out, data: randomMatrix(rows, dim, seed).data, rows, dim });
    return out;
  });
  assert.deepEqual(actual, expected);
});
