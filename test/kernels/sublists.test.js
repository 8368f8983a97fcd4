import assert from "node:assert/strict";
import fc from "fast-check";
import { sublistBytes } from "../../dist/lib/core/kernels/plain/sublists.js";
import { createRandom, permutation } from "../../dist/lib/core/random.js";
import { onEveryIsa, plain } from "../support/kernels.js";

const layouts = fc.record({
  sizes: fc.array(fc.oneof(fc.integer({ min: 1, max: 70 }), fc.integer({ min: 1, max: 400 })), {
    minLength: 1,
    maxLength: 6,
  }),
  columns: fc.constantFrom(3, 4, 8, 9, 33),
  words: fc.constantFrom(2, 256),
  ordinalBits: fc.constantFrom(12, 13, 48),
  seed: fc.nat(),
});

/** Random rows, and the arguments that pack them. Their ids are 2^40 + their ordinals. */
function randomSublists({ sizes, columns, words, ordinalBits }, random) {
  const rows = sizes.reduce((sum, size) => sum + size);
  let end = 1000;
  const sublistStarts = Float64Array.from(sizes, (size) => {
    const start = end + random.below(9);
    end = start + sublistBytes(size, columns, ordinalBits);
    return start;
  });
  return {
    store: new Uint8Array(end - 1000 + 64),
    storeStart: 1000,
    sublistRows: Int32Array.from(sizes),
    codes: new Uint8Array(rows * columns).map(() => random.below(words)),
    ordinals: Float64Array.from(
      permutation(rows, random),
      (ordinal) => ordinal * (ordinalBits > 13 && ordinal > 99 ? 2 ** 35 : 1),
    ),
    order: permutation(rows, random),
    firstIds: BigInt64Array.of(2n ** 40n),
    firstOrdinals: BigInt64Array.of(0n, 2n ** 48n),
    ...{ sublistStarts, columns, ordinalBits },
  };
}

onEveryIsa(
  "sublists are their twin's, and unpack to the rows that went in",
  layouts,
  (kernels, layout) => {
    const given = randomSublists(layout, createRandom(layout.seed));
    const { order, columns } = given;
    const [store, expected] = [kernels, plain].map(({ packSublists }) => {
      const own = given.store.slice();
      packSublists({ ...given, store: own });
      return own;
    });
    assert.deepEqual(store, expected);
    assert.throws(() => kernels.packSublists({ ...given, store: store.slice(1) }), RangeError);
    for (const { unpackSublists } of [kernels, plain]) {
      const out = {
        ids: new BigInt64Array(order.length),
        ordinals: new Float64Array(order.length),
        codes: given.codes.slice(),
      };
      unpackSublists({ ...given, store, ...out });
      assert.deepEqual(
        [...out.ids],
        Array.from(order, (row) => 2n ** 40n + BigInt(given.ordinals[row])),
      );
      assert.deepEqual(
        [...out.codes],
        [...order].flatMap((row) => [...given.codes.subarray(row * columns, (row + 1) * columns)]),
      );
    }
  },
  15,
);

/** Each gives an entry of table `m`, and strains the rounding in its own way. */
const TABLES = [
  (random) => random.normal(),
  (random) => random.below(3) - 1,
  () => 0,
  (random, m) => random.normal() / 4 ** m,
  (random, m) => (m % 2 ? 1e3 : -1e3) + random.normal(),
];

const scans = fc.record({
  layout: layouts,
  queryCount: fc.integer({ min: 1, max: 16 }),
  k: fc.constantFrom(1, 10, 200),
  kind: fc.nat(TABLES.length - 1),
  nibbles: fc.boolean(),
  masked: fc.boolean(),
});

function randomScan({ layout, queryCount, k, kind, nibbles, masked }) {
  const random = createRandom(layout.seed);
  const { sizes, columns } = layout;
  const sublists = randomSublists(layout, random);
  plain.packSublists(sublists);
  const listOffsets = Int32Array.of(0, 0, sizes.length >> 1, sizes.length - 1, sizes.length);
  const probed = Array.from({ length: queryCount }, () => [...permutation(4, random)].slice(0, random.below(5)));
  const [count, words] = nibbles ? [2 * (columns - 2), 16] : [columns, 256];
  // Small whole numbers, whose products are the same in any order.
  const whole = (length) => new Float32Array(length).map(() => random.below(9) - 4);
  const terms = {
    queries: whole(queryCount * 37),
    width: 37,
    cells: whole(300 * 37),
    cellTerms: whole(300),
    gains: new Uint8Array(16).map(() => 1 + random.below(255)),
    normMiddle: random.normal(),
    normStep: random.below(2) / 1000,
  };
  return {
    ...sublists,
    ...(nibbles && terms),
    sublistCells: Int32Array.from(sizes, () => random.below(300)),
    probed: Int32Array.from(probed.flat()),
    probeEnds: Int32Array.from(probed, (_, query) => probed.slice(0, query + 1).flat().length),
    tables: new Float32Array(queryCount * count * words).map((_, at) =>
      TABLES[kind](random, Math.floor(at / words) % count),
    ),
    mask: masked ? new Uint8Array(200).map(() => random.below(256)) : undefined,
    ...{ listOffsets, queryCount, k },
  };
}

/** Scans the sublists in windows that end at `cuts`, each into the shortlists of the ones before. */
function scanned({ scanLists }, scan, cuts) {
  const size = scan.queryCount * scan.k;
  const lists = {
    ids: new BigInt64Array(size).fill(-1n),
    distances: new Float64Array(size).fill(Infinity),
    addresses: new Float64Array(size).fill(-1),
  };
  cuts.forEach((end, at) => {
    const firstSublist = cuts[at - 1] ?? 0;
    const window = ["sublistStarts", "sublistRows", "sublistCells"].map((name) => [
      name,
      scan[name].subarray(firstSublist, end),
    ]);
    const own = { ...Object.fromEntries(window), firstSublist, firstAddress: firstSublist * 2 ** 16 };
    assert.equal(scanLists({ ...scan, ...lists, ...own }), 0);
  });
  return { ...lists, distances: lists.distances.map((distance) => distance + 0) };
}

const expectations = new Map();

onEveryIsa(
  "scanLists is its twin, with ties to the lower id, in one window or in several",
  scans,
  (kernels, shape) => {
    const key = JSON.stringify(shape);
    const scan = randomScan(shape);
    const sublists = scan.sublistRows.length;
    if (!expectations.has(key)) expectations.set(key, scanned(plain, scan, [sublists]));
    assert.deepEqual(scanned(kernels, scan, [sublists]), expectations.get(key));
    assert.deepEqual(scanned(kernels, scan, [sublists >> 1, sublists]), expectations.get(key));
  },
  40,
);

onEveryIsa(
  "scanLists refuses a sublist outside its store, and reports a table out of range",
  scans,
  (kernels, shape) => {
    const scan = { ...randomScan({ ...shape, queryCount: 1 }), probed: Int32Array.of(3), probeEnds: Int32Array.of(1) };
    assert.throws(() => scanned(kernels, { ...scan, store: scan.store.subarray(1) }, [9]), RangeError);
    assert.throws(() => scanned(kernels, { ...scan, probed: Int32Array.of(4) }, [9]), RangeError);
    assert.throws(() => scanned(kernels, { ...scan, probeEnds: Int32Array.of(2) }, [9]), RangeError);
    const lists = scanned(kernels, scan, [9]);
    for (const bad of [Number.NaN, 3e36]) {
      const tables = scan.tables.slice().fill(bad, -1);
      for (const { scanLists } of [kernels, plain])
        assert.equal(scanLists({ ...scan, ...lists, tables, firstSublist: 0, firstAddress: 0 }), 1);
    }
  },
  6,
);

onEveryIsa(
  "pickHeads gives the codes that were scanned, and passes over those of other sublists",
  scans,
  (kernels, shape) => {
    const scan = randomScan(shape);
    const { sublistRows, columns, codes, ordinals } = scan;
    const { ids, addresses } = scanned(kernels, scan, [sublistRows.length]);
    const places = Int32Array.from(ids.keys());
    const given = { ...scan, addresses, places, firstAddress: 0, bytes: columns + 1, scanBytes: columns };
    const pickedBy = ({ pickHeads }, more) => {
      const out = new Uint8Array(ids.length * given.bytes);
      pickHeads({ ...given, codes: out, ...more });
      return out;
    };
    const codeOf = (id) => [...codes.subarray(ordinals.indexOf(Number(id - 2n ** 40n)) * columns).slice(0, columns), 0];
    const expected = [...ids].flatMap((id) => (id < 0n ? Array(given.bytes).fill(0) : codeOf(id)));
    assert.deepEqual([...pickedBy(kernels, { sublistCells: undefined })], expected);
    for (const more of [{}, { firstAddress: 2 ** 16 * sublistRows.length }])
      assert.deepEqual(pickedBy(kernels, more), pickedBy(plain, more));
    assert.throws(() => pickedBy(kernels, { addresses: addresses.with(0, sublistRows[0]) }), RangeError);
    assert.throws(() => pickedBy(kernels, { places: Int32Array.of(ids.length) }), RangeError);
  },
  10,
);
