import assert from "node:assert/strict";
import fc from "fast-check";
import { setOfIds } from "../../dist/lib/core/id-set.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { idTableOf, ordinalsOf, setOfTable } from "../../dist/lib/core/segments/id-table.js";
import { onEveryIsa, plain } from "../support/kernels.js";

const upTo = (max, min = 1) => fc.integer({ min, max });
const idLists = fc
  .array(fc.oneof(fc.bigInt(0n, 300n), fc.bigInt(0n, 2n ** 63n - 1n)))
  .map((ids) => BigInt64Array.from(ids));

onEveryIsa(
  "rankLists takes the ranks that its twin takes",
  fc.record({ queryCount: upTo(20), lists: fc.oneof(upTo(40), upTo(1500)), wanted: upTo(200), seed: fc.nat() }),
  (kernels, { queryCount, lists, wanted, seed }) => {
    const random = createRandom(seed);
    const each = (Type, make) => new Type(queryCount).map(make);
    const given = {
      scores: normals(queryCount * lists, 30, random).map(Math.round),
      limits: each(Float32Array, () => (random.below(2) ? Infinity : 30 * random.normal())),
      starts: each(Int32Array, () => random.below(2) * random.below(20)),
      ends: each(Int32Array, () => random.below(wanted + 1)),
    };
    const [actual, expected] = [kernels, plain].map(({ rankLists }) => {
      const [probed, probeEnds] = [new Int32Array(queryCount * lists), new Int32Array(queryCount)];
      const total = rankLists({ ...given, probed, probeEnds, queryCount, lists });
      return [probed.subarray(0, total), probeEnds];
    });
    assert.deepEqual(actual, expected);
  },
  30,
);

onEveryIsa(
  "nextCandidates picks what its twin picks, round after round",
  fc.record({
    queryCount: upTo(9),
    width: upTo(80),
    k: upTo(12),
    patience: fc.constantFrom(1, 1.4, 2, Infinity),
    seed: fc.nat(),
  }),
  (kernels, { seed, ...shape }) => {
    const { queryCount, width } = shape;
    const random = createRandom(seed);
    const counts = Array.from({ length: queryCount }, () => (random.below(2) ? width : random.below(width)));
    const ids = new BigInt64Array(queryCount * width).map((_, at) =>
      BigInt(at % width < counts[Math.floor(at / width)] ? at : -1),
    );
    const distances = new Float64Array(ids.length).map((_, at) => Math.round((at % width) / 4 + 3 * random.normal()));
    const [actual, expected] = [kernels, plain].map(({ nextCandidates }) => {
      const [places, chosen] = [new Int32Array(ids.length), new BigInt64Array(ids.length)];
      const [scored, open] = [new Int32Array(queryCount), new Uint8Array(queryCount).fill(1)];
      const next = () => nextCandidates({ ...shape, places, chosen, scored, open, ids, distances });
      const rounds = [];
      for (let count = next(); count > 0; count = next()) rounds.push(places.slice(0, count), chosen.slice(0, count));
      return [rounds, scored, open];
    });
    assert.deepEqual(actual, expected);
  },
);

const varint = (gap) => (gap < 128n ? [Number(gap)] : [Number(gap & 127n) | 128, ...varint(gap >> 7n)]);

onEveryIsa("packed ids unpack only when whole", idLists, (kernels, unsorted) => {
  const ids = unsorted.toSorted();
  const packed = Uint8Array.from([...ids].flatMap((id, i) => varint(id - (ids[i - 1] ?? 0n))));
  for (const { unpackIds } of [kernels, plain]) {
    const unpacked = new BigInt64Array(ids.length);
    assert.equal(unpackIds({ ids: unpacked, packed }), 1);
    assert.deepEqual(unpacked, ids);
    assert.equal(unpackIds({ ids: unpacked, packed: Uint8Array.of(...packed, 0) }), 0);
    assert.equal(unpackIds({ ids: new BigInt64Array(ids.length + 1), packed }), 0);
  }
});

onEveryIsa(
  "an id's ordinal is its place in the set, whether that is scattered or in ranges",
  fc.tuple(idLists, idLists, fc.constantFrom(1, 5)),
  (kernels, [firsts, others, length]) => {
    const ranges = [...firsts].flatMap((first) => Array.from({ length }, (_, i) => first + BigInt(i)));
    const members = BigInt64Array.from(new Set(ranges.filter((id) => id < 2n ** 63n))).sort();
    const table = idTableOf(setOfIds(members));
    assert.deepEqual(setOfTable(table), setOfIds(members));
    const ids = BigInt64Array.of(...others, ...members);
    const expected = Float64Array.from(ids, (id) => members.indexOf(id));
    for (const own of [kernels, plain]) assert.deepEqual(ordinalsOf(own, table, ids), expected);
  },
);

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
