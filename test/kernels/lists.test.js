import assert from "node:assert/strict";
import fc from "fast-check";
import { setOfIds } from "../../dist/lib/core/id-set.js";
import { idTableOf, ordinalsOf, setOfTable } from "../../dist/lib/core/segments/id-table.js";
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
