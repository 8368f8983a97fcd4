import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import * as sets from "../../dist/lib/core/id-set.js";

const setOf = (ids) => sets.setOfIds(BigInt64Array.from(ids, BigInt));
const holds = (arbitrary, law, numRuns) => fc.assert(fc.asyncProperty(arbitrary, law), { seed: 1, numRuns });
const someIds = fc.array(fc.nat(420), { maxLength: 300, size: "max" });

test("sets of ids behave as sets", () =>
  holds(
    fc.tuple(someIds, someIds, fc.integer({ min: 1, max: 9 })),
    async ([a, b, most]) => {
      assert.deepEqual(sets.union(setOf(a), setOf(b)), setOf([...a, ...b]));
      assert.deepEqual(sets.intersection(setOf(a), setOf(b)), setOf(a.filter((id) => b.includes(id))));
      assert.deepEqual(sets.difference(setOf(a), setOf(b)), setOf(a.filter((id) => !b.includes(id))));
      assert.equal(sets.sizeOfSet(setOf(a)), new Set(a).size);
      const cover = sets.coverOf(setOf(a), most);
      assert.ok(cover.length <= most);
      assert.deepEqual(sets.difference(setOf(a), sets.setOfRanges(cover)), setOf([]));
    },
    100,
  ));
