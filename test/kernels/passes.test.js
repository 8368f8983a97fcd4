import fc from "fast-check";
import { NONE } from "../../dist/lib/core/kernels/index.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { assertClose, onEveryIsa, plain } from "../support/kernels.js";

/** Each kernel's arguments, given a maker of random arrays, bytes three apart, and a shape. */
const CALLS = {
  combine: (floats, _, n, d) => [floats(n * (d + 2)), d + 2, 2, floats(n * (d + 1)), d + 1, -1, floats(d), 0, n, d],
  scaleRowsTo: (floats, _, n, d) => [floats(n * d), 3, n, d],
  biasBackward: (floats, _, n, d) => [floats(d), floats(n * d), n % 2 ? floats(n * d) : NONE, n, d],
  sumByPick: (floats, picks, n, d) => [floats(256 * d), floats(n * (d + 1)), d + 1, picks, 3, n, d],
  withSquares: (floats, _, n, d) => [floats(2 * n * d), floats(n * d), n, d],
  linkForward: (floats, picks, n, d) => [...[n, n, 2 * n, 256].map((rows) => floats(rows * d)), picks, 3, n, d],
  linkBackward: (floats, picks, n, d) => [
    ...[2 * n, 256, n, 2 * n, 256].map((rows) => floats(rows * d)),
    picks,
    3,
    n,
    d,
  ],
};

for (const [name, argumentsOf] of Object.entries(CALLS)) {
  onEveryIsa(
    `${name} matches its twin`,
    fc.tuple(fc.nat(200), fc.integer({ min: 1, max: 140 }), fc.nat()),
    (kernels, [rows, width, seed]) => {
      const random = createRandom(seed);
      const picks = new Uint8Array(3 * rows).map(() => random.below(256));
      const expected = argumentsOf((length) => normals(length, 1, random), picks, rows, width);
      const actual = structuredClone(expected);
      plain[name](...expected);
      kernels[name](...actual);
      for (const [i, value] of expected.entries())
        if (value instanceof Float32Array) assertClose(actual[i], value, 1e-4);
    },
    8,
  );
}
