import assert from "node:assert/strict";
import fc from "fast-check";
import { setOfIds } from "../../dist/lib/core/id-set.js";
import { createRandom, permutation } from "../../dist/lib/core/random.js";
import { agreesWithTwin, onEveryIsa, plain } from "../support/kernels.js";

const upTo = (max, min = 1) => fc.integer({ min, max });
const idLists = fc
  .array(fc.oneof(fc.bigInt(0n, 300n), fc.bigInt(0n, 2n ** 63n - 1n)))
  .map((ids) => BigInt64Array.from(ids));

agreesWithTwin(
  "rankLists",
  fc.record({ queryCount: upTo(20), lists: fc.oneof(upTo(40), upTo(1500)), wanted: upTo(200), seed: fc.nat() }),
  0,
  ({ queryCount, lists, wanted }, floats) => {
    const probes = Math.min(wanted, lists);
    return {
      probed: new Int32Array(queryCount * probes),
      scores: floats(queryCount * lists, 30).map(Math.round),
      queryCount,
      lists,
      probes,
    };
  },
  30,
);

agreesWithTwin(
  "toColumns",
  fc.record({ first: fc.nat(100), rows: upTo(150), bytes: upTo(20), seed: fc.nat() }),
  0,
  ({ first, rows, bytes }, floats) => ({
    columns: new Uint8Array(64 * Math.ceil((first + rows) / 64) * bytes),
    codes: Uint8Array.from(floats(rows * bytes, 1000)),
    ...{ first, rows, bytes },
  }),
);

const scans = fc.record({
  sizes: fc.array(fc.oneof(fc.nat(70), fc.nat(700)), { minLength: 1, maxLength: 6 }),
  queryCount: upTo(10),
  bytes: fc.constantFrom(1, 3, 8, 33),
  k: fc.constantFrom(1, 10, 200),
  words: fc.constantFrom(2, 256),
  seed: fc.nat(),
});

onEveryIsa(
  "scanLists is its twin, ties to the lower id",
  scans,
  (kernels, { sizes, queryCount, bytes, k, words, seed }) => {
    const random = createRandom(seed);
    const starts = new Int32Array(sizes.length).map((_, list) => 704 * list);
    const rows = 704 * sizes.length;
    const probes = Array.from({ length: queryCount }, () =>
      [...permutation(sizes.length, random)].slice(random.below(sizes.length + 1)),
    );
    const inputs = {
      tables: new Float32Array(queryCount * bytes * 256).map(random.normal),
      columns: new Uint8Array(rows * bytes).map(() => random.below(words)),
      rowIds: BigInt64Array.from(permutation(rows, random), (id) => BigInt(id) << 30n),
      sizes: Int32Array.from(sizes),
      probed: Int32Array.from(probes.flat()),
      probeStarts: new Int32Array(queryCount + 1).map((_, query) => probes.slice(0, query).flat().length),
      ...{ starts, queryCount, bytes, k, pickedBytes: bytes - (seed % 2) },
    };
    const [actual, expected] = [kernels, plain].map(({ scanLists }) => {
      const size = queryCount * k;
      const outputs = {
        ids: new BigInt64Array(size),
        distances: new Float64Array(size),
        picked: new Uint8Array(size * bytes),
      };
      return [scanLists({ ...outputs, ...inputs }), outputs];
    });
    assert.deepEqual(actual, expected);
    const outside = {
      ...expected[1],
      ...inputs,
      probed: Int32Array.of(0),
      probeStarts: inputs.probeStarts.map((_, i) => +(i > 0)),
    };
    assert.throws(() => kernels.scanLists({ ...outside, sizes: inputs.sizes.map(() => rows + 1) }), RangeError);
  },
  25,
);

onEveryIsa("packed ids are their twin's, and unpack only when whole", idLists, (kernels, unsorted) => {
  const ids = unsorted.toSorted();
  const [packed, expected] = [kernels, plain].map(({ packIds }) => {
    const room = new Uint8Array(9 * ids.length);
    return room.subarray(0, packIds({ packed: room, ids }));
  });
  assert.deepEqual(packed, expected);
  for (const { unpackIds } of [kernels, plain]) {
    const unpacked = new BigInt64Array(ids.length);
    assert.equal(unpackIds({ ids: unpacked, packed }), 1);
    assert.deepEqual(unpacked, ids);
    assert.equal(unpackIds({ ids: unpacked, packed: Uint8Array.of(...packed, 0) }), 0);
    assert.equal(unpackIds({ ids: new BigInt64Array(ids.length + 1), packed }), 0);
  }
});

onEveryIsa("findRanges finds the members of a set", fc.tuple(idLists, idLists), (kernels, [members, others]) => {
  const [set, ids] = [setOfIds(members), BigInt64Array.of(...others, ...members)];
  const [actual, expected] = [kernels, plain].map(({ findRanges }) => {
    const places = new Int32Array(ids.length);
    findRanges({ places, ids, set });
    return places;
  });
  assert.deepEqual(actual, expected);
  assert.deepEqual(
    Array.from(actual, (place) => place >= 0),
    Array.from(ids, (id) => members.includes(id)),
  );
});

onEveryIsa("groupIds is its twin", idLists, (kernels, some) => {
  const ids = BigInt64Array.of(...some, -1n, ...some.slice(3));
  const [actual, expected] = [kernels, plain].map(({ groupIds }) => {
    const [order, starts, distinct] = [
      new Int32Array(ids.length),
      new Int32Array(ids.length + 1),
      new BigInt64Array(ids.length),
    ];
    const groups = groupIds({ order, starts, distinct, ids, rows: ids.length });
    return [distinct.slice(0, groups), starts.slice(0, groups + 1), order.slice(0, starts[groups])];
  });
  assert.deepEqual(actual, expected);
});
