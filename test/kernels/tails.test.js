import assert from "node:assert/strict";
import fc from "fast-check";
import { TAIL_PAGE } from "../../dist/lib/core/limits.js";
import { createRandom, permutation } from "../../dist/lib/core/random.js";
import { agreesWithTwin, onEveryIsa, plain } from "../support/kernels.js";

const upTo = (max, min = 1) => fc.integer({ min, max });

onEveryIsa(
  "pickTails gives each place its tail, whichever pages and stores that lies in",
  fc.record({ size: fc.constantFrom(8, 144, 1020), count: upTo(600), gap: fc.constantFrom(0, 20), seed: fc.nat() }),
  (kernels, { size, count, gap, seed }) => {
    const random = createRandom(seed);
    const tails = new Uint8Array(count * size).map(() => random.below(256));
    const pages = Math.ceil(tails.length / TAIL_PAGE);
    const store = new Uint8Array(pages * (TAIL_PAGE + gap));
    for (let page = 0; page < pages; page++)
      store.set(tails.subarray(page * TAIL_PAGE, (page + 1) * TAIL_PAGE), page * (TAIL_PAGE + gap));
    const places = permutation(count, random);
    const rows = Float64Array.from(places, () => random.below(count));
    const given = { bytes: size + 4, scanBytes: 4, places, rows, gap };
    const expected = new Uint8Array(count * given.bytes);
    for (const [at, row] of rows.entries())
      expected.set(tails.subarray(row * size, (row + 1) * size), places[at] * given.bytes + 4);
    const cut = random.below(pages + 1);
    for (const { pickTails } of [kernels, plain]) {
      const codes = new Uint8Array(expected.length);
      pickTails({ ...given, codes, store: store.subarray(0, cut * (TAIL_PAGE + gap)), firstPage: 0 });
      pickTails({ ...given, codes, store: store.subarray(cut * (TAIL_PAGE + gap)), firstPage: cut });
      assert.deepEqual(codes, expected);
    }
    const whole = { ...given, codes: expected, store, firstPage: 0 };
    assert.throws(() => kernels.pickTails({ ...whole, codes: expected.subarray(1) }), RangeError);
    assert.throws(() => kernels.pickTails({ ...whole, rows: rows.with(0, -1) }), RangeError);
  },
  12,
);

agreesWithTwin(
  "codeDistances",
  fc.record({
    queryCount: upTo(4),
    k: upTo(40),
    scanBytes: upTo(13, 4),
    tail: upTo(30, 8),
    width: upTo(40),
    metric: upTo(2, 0),
    length: fc.constantFrom(0, 3),
    seed: fc.nat(),
  }),
  1e-9,
  ({ tail, seed, ...shape }, floats, random) => {
    const { queryCount, k, scanBytes, width } = shape;
    const bytes = scanBytes + tail;
    const codes = new Uint8Array(queryCount * k * bytes).map(() => random.below(256));
    for (let end = bytes; end <= codes.length; end += bytes)
      new DataView(codes.buffer).setFloat32(end - 4, random.normal(), true);
    return {
      ...shape,
      bytes,
      codes,
      distances: new Float64Array(queryCount * k),
      places: Int32Array.from(permutation(queryCount * k, random))
        .filter((_, at) => at % 5 < 4)
        .sort(),
      queries: floats(queryCount * width),
      querySquares: Float64Array.from(floats(queryCount), (value) => 900 + value),
      offsets: floats(queryCount),
      headTables: floats(queryCount * 32 * (scanBytes - 2), 0.01),
      tailTables: floats(queryCount * 32 * (tail - 4), 0.01),
      cells: floats(300 * width),
      cellSquares: Float64Array.from(floats(300), (value) => 20 + value),
      gains: new Uint8Array(32).map(() => random.below(256)),
      scale: 0.5,
    };
  },
  20,
  ["places", "cellSquares"],
);
