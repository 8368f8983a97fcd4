import assert from "node:assert/strict";
import fc from "fast-check";
import { createRandom, normals, permutation } from "../../dist/lib/core/random.js";
import { onEveryIsa, plain } from "../support/kernels.js";

const upTo = (max, min = 1) => fc.integer({ min, max });

onEveryIsa(
  "groupCodes finds the groups of its twin",
  fc.record({ seed: fc.nat(), rows: fc.oneof(fc.nat(40), fc.nat(20000)), bytes: upTo(19), words: upTo(3) }),
  (kernels, { seed, rows, bytes, words }) => {
    const random = createRandom(seed);
    const codes = new Uint8Array(rows * bytes).map(() => random.below(words));
    const [actual, expected] = [kernels, plain].map(({ groupCodes }) => {
      const [order, starts, distinct] = [new Int32Array(rows), new Int32Array(rows + 1), new Uint8Array(rows * bytes)];
      const describe = (_, g) =>
        `${distinct.subarray(g * bytes, (g + 1) * bytes)}: ${order.slice(starts[g], starts[g + 1]).sort()}`;
      return Array.from({ length: groupCodes({ order, starts, distinct, codes, rows, bytes }) }, describe).sort();
    });
    assert.deepEqual(actual, expected);
  },
  12,
);

onEveryIsa(
  "groupDistances gives its twin's bits at any scale",
  fc.record({
    seed: fc.nat(),
    queries: upTo(20),
    k: upTo(20),
    dim: upTo(70),
    metric: fc.nat(2),
    scale: fc.constantFrom(0, 1e-30, 1, 1e37),
  }),
  (kernels, { seed, queries, k, dim, metric, scale }) => {
    const random = createRandom(seed);
    const order = permutation(queries * k, random);
    const groups = Math.ceil(order.length / 3);
    const starts = new Int32Array(groups + 1).map((_, g) => Math.min(3 * g, order.length));
    const vectors = [queries, groups].map((rows) => normals(rows * dim, scale, random));
    const [actual, expected] = [kernels, plain].map(({ groupDistances, exactSquares }) => {
      const [distances, querySquares] = [new Float64Array(order.length), new Float64Array(queries)];
      exactSquares({ out: querySquares, data: vectors[0], rows: queries, dim });
      groupDistances({
        distances,
        queries: vectors[0],
        querySquares,
        vectors: vectors[1],
        order,
        starts,
        groups,
        queryCount: queries,
        k,
        dim,
        metric,
      });
      return distances;
    });
    assert.ok(actual.every(Number.isFinite));
    assert.deepEqual(actual, expected);
  },
);

onEveryIsa(
  "chooseNearest is its twin, ties to the lower 64-bit id",
  fc.record({ seed: fc.nat(), queries: fc.nat(40), width: fc.nat(60), wanted: fc.nat(60) }),
  (kernels, { seed, queries, width, wanted }) => {
    const random = createRandom(seed);
    const k = Math.min(wanted, width);
    const ids = new BigInt64Array(queries * width).map(() => (random.below(9) ? BigInt(random.below(2 ** 34)) : -1n));
    const distances = new Float64Array(ids.length).map(() => [-1, 0, 0.5, 2, Number.NaN][random.below(5)]);
    const [actual, expected] = [kernels, plain].map(({ chooseNearest }) => {
      const outputs = { nearestIds: new BigInt64Array(queries * k), nearest: new Float64Array(queries * k) };
      chooseNearest({ ...outputs, ids, distances, queryCount: queries, width, k });
      return outputs;
    });
    assert.deepEqual(actual, expected);
  },
);

/** Each makes a row's bytes from random numbers. Those of a 16-bit float are any bits but an infinity's or a NaN's. */
const ELEMENT_BYTES = [
  (random) => Float32Array.of(random.normal()),
  (random) => Float64Array.of(random.normal()),
  (random) => Uint16Array.of(random.below(0x7c00) + 0x8000 * random.below(2)),
  (random) => Uint16Array.of(random.below(0x7f00) + 0x8000 * random.below(2)),
  (random) => Uint8Array.of(random.below(256)),
  (random) => Uint8Array.of(random.below(256)),
  (random) => Uint8Array.of(random.below(256)),
];

onEveryIsa(
  "rowDistances gives its twin's bits for any kind of number, and passes over other rows",
  fc.record({
    seed: fc.nat(),
    queryCount: upTo(20),
    k: upTo(6),
    dim: upTo(40),
    gap: fc.nat(5),
    element: fc.nat(6),
    metric: fc.nat(2),
  }),
  (kernels, { seed, ...shape }) => {
    const { queryCount, k, dim, gap, element } = shape;
    const random = createRandom(seed);
    const head = () => (element === 6 ? Float32Array.of(random.normal()) : new Uint8Array(0));
    const row = () => [
      new Uint8Array(gap),
      head(),
      ...Array.from({ length: dim }, () => ELEMENT_BYTES[element](random)),
    ];
    const store = Buffer.concat(
      Array.from({ length: 9 }, row).flatMap((values) => values.map(({ buffer }) => Buffer.from(buffer))),
    );
    const places = Int32Array.from(Array(queryCount * k).keys()).filter(() => random.below(3));
    const ids = new BigInt64Array(places.length).map(() => BigInt(random.below(14) - 1));
    const inputs = { ...shape, store, places, ids, firstId: 2, rows: 9, queries: normals(queryCount * dim, 1, random) };
    const [actual, expected] = [kernels, plain].map(({ rowDistances }) => {
      const distances = new Float64Array(queryCount * k).fill(-7);
      return [rowDistances({ ...inputs, distances }), distances];
    });
    assert.deepEqual(actual, expected);
    assert.throws(
      () => kernels.rowDistances({ ...inputs, distances: actual[1], store: store.subarray(1) }),
      RangeError,
    );
  },
);
