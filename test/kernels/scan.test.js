import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createRandom } from "../../dist/lib/core/random.js";
import { shortlist } from "../../dist/lib/core/search/scan.js";
import { native, onEveryIsa, plain } from "../support/kernels.js";

/** Each gives entry `word` of row `m`, and strains the rounded tables in its own way. */
const TABLES = {
  signed: (random) => random.normal(),
  tied: (random) => random.below(3) - 1,
  constant: () => 0,
  lopsided: (random, m) => random.normal() / 8 ** m,
  unusedOutlier: (random, _, word) => (word === 255 ? -1e4 : random.normal()),
  cancelling: (random, m) => (m % 2 ? 1e6 : -1e6) + random.normal(),
  huge: (random) => 1e35 * random.normal(),
  subnormal: (random) => 1e-42 * random.normal(),
};

const expectations = new Map();

function agrees(kernels, options) {
  const { seed, kind, queries, rows, bytes, k, words, firstId } = options;
  const key = String(Object.values(options));
  if (!expectations.has(key)) {
    const random = createRandom(seed);
    const dim = bytes * 256;
    const data = new Float32Array(queries * dim).map((_, i) => TABLES[kind](random, (i >> 8) % bytes, i % 256));
    const codes = { data: new Uint8Array(rows * bytes).map(() => random.below(words)), rows, dim: bytes };
    const inputs = [{ data, rows: queries, dim }, { codes, firstId }, k];
    expectations.set(key, { inputs, expected: shortlist(plain, ...inputs) });
  }
  const { inputs, expected } = expectations.get(key);
  assert.deepEqual(shortlist(kernels, ...inputs), expected);
}

const cases = (sizes) =>
  fc.record({
    seed: fc.nat(),
    kind: fc.constantFrom(...Object.keys(TABLES)),
    words: fc.constantFrom(2, 255, 256),
    firstId: fc.constantFrom(0n, 2n ** 32n - 5n, 2n ** 62n),
    ...sizes,
  });

const few = { queries: fc.nat(5), rows: fc.nat(3000), bytes: fc.integer({ min: 1, max: 70 }), k: fc.nat(200) };
onEveryIsa("a scan for a few queries is the plain scan", cases(few), agrees, 100);

const many = {
  queries: fc.constantFrom(1, 52, 110, 200),
  rows: fc.integer({ min: 2000, max: 9000 }),
  bytes: fc.constantFrom(1, 3, 8, 8, 16, 25, 50),
  k: fc.constantFrom(1, 10, 49, 120, 600),
};
onEveryIsa("a scan for many queries is the plain scan", cases(many), agrees, 30);

const long = {
  queries: fc.constantFrom(1, 3, 25),
  rows: fc.nat(4500),
  bytes: fc.constantFrom(97, 257, 1024),
  k: fc.constantFrom(1, 30),
};
onEveryIsa("a scan of long codes is the plain scan", cases(long), agrees, 8);

const shared = {
  queries: fc.constantFrom(1, 2, 30),
  rows: fc.constant(140_000),
  bytes: fc.constantFrom(16, 24),
  k: fc.constantFrom(1, 100),
};
onEveryIsa("a scan whose threads share out the rows is the plain scan", cases(shared), agrees, 4);

for (const [isa, kernels] of Object.entries({ ...native, plain })) {
  const codes = { data: new Uint8Array(4), rows: 4, dim: 1 };
  test(`a scan refuses tables that could overflow (${isa})`, () => {
    for (const entry of [Number.NaN, Number.POSITIVE_INFINITY, -2e36]) {
      const tables = { data: new Float32Array(256).fill(entry, 200, 201), rows: 1, dim: 256 };
      assert.throws(() => shortlist(kernels, tables, { codes, firstId: 0n }, 1), /too far/);
    }
  });
}

for (const [isa, kernels] of Object.entries(native)) {
  test(`a scan recovers when its sample holds all the nearest codes (${isa})`, () => {
    const [rows, k] = [3200, 100];
    const data = new Uint8Array(rows).fill(255);
    // The rows that draw_sample takes.
    for (let i = 0; i < rows / 32; i++) data[32 * i + (Math.imul(i * i, 2654435761) >>> 27)] = i;
    const tables = { data: new Float32Array(8 * 256).map((_, i) => i % 256), rows: 8, dim: 256 };
    const found = shortlist(kernels, tables, { codes: { data, rows, dim: 1 }, firstId: 0n }, k);
    assert.deepEqual([...found.distances.subarray(-k)], [...Array(k).keys()]);
  });
}

function findsWithin(kernels, { seed, kind, rows, bytes, words, share }) {
  const random = createRandom(seed);
  const table = new Float32Array(bytes * 256).map((_, i) => TABLES[kind](random, i >> 8, i % 256));
  const codes = new Uint8Array(rows * bytes).map(() => random.below(words));
  const least = TABLES[kind](random, bytes, 0);
  // A bound that some code meets exactly, with its least entry added.
  const tables = { data: table, rows: 1, dim: table.length };
  const { distances } = shortlist(kernels, tables, { codes: { data: codes, rows, dim: bytes }, firstId: 0n }, rows);
  const bound = Math.fround((distances[Math.floor(share * rows)] ?? Infinity) + Math.fround(least));
  const [own, expected] = [kernels, plain].map(({ codesWithin }) => {
    const out = { places: new Int32Array(rows), kept: new Uint8Array(rows * bytes) };
    const count = codesWithin({ ...out, table, codes, rows, bytes, least, bound });
    assert.ok(count >= Math.min(rows, Math.floor(share * rows) + 1));
    return [out.places.subarray(0, count), out.kept.subarray(0, count * bytes)];
  });
  assert.deepEqual(own, expected);
}

const bounded = {
  rows: fc.constantFrom(0, 1, 65, 3000, 34_000),
  bytes: fc.constantFrom(1, 8, 8, 17),
  share: fc.constantFrom(0, 0.01, 0.5, 1),
};
onEveryIsa("the codes within a bound are the twin's", cases(bounded), findsWithin, 30);
