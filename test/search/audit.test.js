// Originals are refused when some of their rows are others, and never when they are true.
import assert from "node:assert/strict";
import { test } from "node:test";
import { rowOf, sliceRows, takeRows } from "../../dist/lib/core/matrix.js";
import { createCodec } from "../../dist/lib/core/model/codec.js";
import { createAudit } from "../../dist/lib/core/search/audit.js";
import { exactNeighbours } from "../../dist/lib/core/search/exact.js";
import { embeddings, fitted } from "../support/fitting.js";
import { kernels } from "../support/kernels.js";

const ROWS = 2000;
const DIM = 16;
const WIDTH = 100;
const all = embeddings(3 * ROWS, DIM);
const base = sliceRows(all, 0, ROWS);
const learn = sliceRows(all, 2 * ROWS);

/** The base, with `source(row)` of `all` in each row. */
const rowsFrom = (source) =>
  takeRows(
    all,
    Array.from({ length: ROWS }, (_, row) => source(row)),
  );
const mapped = (change) => ({ ...base, data: base.data.map((value, at) => change(value, Math.floor(at / DIM))) });
const replaced = (isWrong) => rowsFrom((row) => (isWrong(row) ? row + ROWS : row));

const originalsOf = (vectors, shards) => ({
  name: "base",
  rows: ROWS,
  dim: DIM,
  shards,
  fetch: (ids, into) => takeRows(vectors, Array.from(ids, Number), into),
});

/** Inspects the candidates of some encoded rows as queries, in batches of `size`. */
function createSearch(codec, encoded, queryCount = 40) {
  const codes = codec.encode(encoded);
  const queries = sliceRows(encoded, 0, queryCount);
  const { ids } = exactNeighbours(kernels, queries, codec.decode(codes), WIDTH, codec.model.settings.metric);
  return (originals, size, end = queryCount) => {
    const audit = createAudit(kernels, codec.model, originals);
    for (let first = 0; first < end; first += size) {
      const own = ids.subarray(first * WIDTH, (first + size) * WIDTH);
      const picked = takeRows(codes, Array.from(own, Number)).data;
      audit.inspect({
        queries: sliceRows(queries, first, first + size),
        width: WIDTH,
        ids: own,
        codesAt: () => picked,
      });
    }
  };
}

const MODELS = [
  { recipe: "pq", bytes: 2, metric: "l2" },
  { recipe: "opq", bytes: 4, metric: "ip" },
  { recipe: "nibbles", bytes: 8, metric: "cosine" },
  { recipe: "fast", bytes: 2, metric: "l2" },
];
const codecs = [];
for (const options of MODELS) codecs.push(createCodec(kernels, (await fitted(learn, { ...options, epochs: 2 })).model));

for (const [place, codec] of codecs.entries()) {
  const name = Object.values(MODELS[place]).join(" ");

  test(`other rows are noticed, by one query, a batch or a live stream (${name})`, () => {
    const search = createSearch(codec, base);
    const shifted = rowsFrom((row) => row + 1);
    for (const wrong of [shifted, replaced((row) => row % 5 === 0)])
      assert.throws(() => search(originalsOf(wrong), 1, 1), /base: \d+ of \d+ sampled rows are unlike/);
    const shards = Array.from({ length: 20 }, (_, shard) => ({ name: `part-${shard}`, firstId: 100 * shard }));
    const oneShard = replaced((row) => row >= 700 && row < 800);
    for (const size of [1, 40]) {
      assert.throws(() => search(originalsOf(replaced((row) => row % 20 === 0)), size), /unlike/);
      assert.throws(() => search(originalsOf(oneShard, shards), size), /part-7: .*same order/);
    }
  });

  test(`the true rows pass, however unlike the learn set they are (${name})`, () => {
    const kinds = {
      outliers: mapped((value, row) => (row % 10 ? value : 1000 * value)),
      copies: rowsFrom((row) => row % 7),
      small: mapped((value) => value / 20),
      large: mapped((value) => value * 50),
      elsewhere: mapped((value) => value + 3),
      reversed: { ...base, data: base.data.toReversed() },
    };
    for (const [kind, vectors] of Object.entries(kinds)) {
      const search = createSearch(codec, vectors);
      const rounded = { ...vectors, data: vectors.data.map((value) => Number(value.toPrecision(3))) };
      for (const size of [1, 40]) assert.doesNotThrow(() => search(originalsOf(rounded), size), kind);
    }
  });
}

test("a copy at another scale is noticed", () => {
  const search = createSearch(codecs[0], base);
  assert.throws(() => search(originalsOf(mapped((value) => 255 * value)), 40), /unlike/);
});

test("a long stream is sampled ever more rarely, still meets wrong rows that come late, and stays refused", () => {
  const [codec] = codecs;
  const codes = codec.encode(base);
  const audit = createAudit(kernels, codec.model, originalsOf(replaced((row) => row >= 1900)));
  const queries = { data: rowOf(base, 0), rows: 1, dim: DIM };
  let samples = 0;
  function inspect(first, times) {
    const ids = new BigInt64Array(WIDTH).map((_, at) => BigInt(first + at));
    function codesAt() {
      samples++;
      return sliceRows(codes, first, first + WIDTH).data;
    }
    for (let time = 0; time < times; time++) audit.inspect({ queries, width: WIDTH, ids, codesAt });
  }
  for (let time = 0; time < 5000; time++) inspect(time % (1900 - WIDTH), 1);
  assert.ok(samples > 0 && samples < 30, `${samples} samples`);
  assert.throws(() => inspect(1900, 20000), /unlike/);
  assert.throws(() => inspect(0, 1), /unlike/);
});
