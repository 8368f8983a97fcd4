import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { decodeModel } from "../../dist/lib/core/formats/model-file.js";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { createCodec } from "../../dist/lib/core/model/codec.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { plainScan } from "../../dist/lib/core/search/plain-codes.js";
import { shortlist } from "../../dist/lib/core/search/scan.js";
import { createSearcher } from "../../dist/lib/core/search/searcher.js";
import { kernels } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

const model = decodeModel(readFileSync(new URL("../golden/3/fast.unq", import.meta.url)));
const { bytes, dim } = model.settings;
const queriesOf = (rows, seed) => {
  const { data } = randomMatrix(rows, dim, seed);
  return { data: data.map((value) => 30 * Math.abs(value)), rows, dim };
};
function codesOf(rows, words, seed) {
  const random = createRandom(seed);
  return { data: new Uint8Array(rows * bytes).map(() => random.below(words)), rows, dim: bytes };
}

test("a few queries get what they would if every code's norm were worked out", () => {
  const codec = createCodec(kernels, model);
  assert.equal(codec.columns, bytes + 1);
  const cases = fc.record({
    seed: fc.nat(),
    rows: fc.nat(5000),
    cut: fc.nat(5000),
    words: fc.constantFrom(3, 256),
    count: fc.nat(3),
    wanted: fc.constantFrom(1, 20, 600),
  });
  const law = ({ seed, rows, cut, words, count, wanted }) => {
    const codes = codesOf(rows, words, seed);
    const queries = queriesOf(count, seed);
    const at = Math.min(cut, rows);
    // The later ids go first, so that a tie with the bound must still get in.
    const scans = [
      plainScan(codec, { firstId: BigInt(at), codes: sliceRows(codes, at) }),
      plainScan(codec, { firstId: 0n, codes: sliceRows(codes, 0, at) }),
    ];
    const tables = codec.tabulate(codec.place(queries));
    assert.deepEqual(
      createSearcher(codec).shortlist(queries, scans, wanted),
      shortlist(kernels, tables, { firstId: 0n, codes: codec.scannable(codes) }, wanted, bytes),
    );
  };
  fc.assert(fc.property(cases, law), { seed: 1, numRuns: 60 });
});

test("a lone query works out few norms, and many queries work out each once", () => {
  let norms = 0;
  const appendNorms = (args) => {
    norms += args.rows;
    kernels.appendNorms(args);
  };
  const codec = createCodec({ ...kernels, appendNorms }, model);
  const rows = 50_000;
  const scan = plainScan(codec, { firstId: 0n, codes: codesOf(rows, 256, 1) });
  const ask = (count) => createSearcher(codec).shortlist(queriesOf(count, 2), [scan], 10);
  ask(1);
  assert.ok(norms < rows / 2, `${norms} norms`);
  norms = 0;
  for (const count of [100, 1, 100]) ask(count);
  assert.equal(norms, rows);
});
