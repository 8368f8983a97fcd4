// Files that pyarrow, pandas, h5py, safetensors and gensim wrote: see test/exports/make.py.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { read, readLabelled } from "./support/files.js";

const X = Array.from({ length: 20 }, (_, i) =>
  Array.from({ length: 6 }, (_, j) => (2 * (((6 * i + j) * 37) % 127) - 127) / 16),
);
const each = (label) => X.map((_, i) => label(i));
const IDS = each((i) => `doc-${i}`);
const WORDS = ["#cats", "%", "été", '"', ...IDS.slice(4)];
const content = (name) => readFileSync(new URL(`exports/${name}`, import.meta.url));
const columnar = (stem, ...rest) => ["parquet", "arrow"].map((ending) => [`${stem}.${ending}`, ...rest]);
const trimmed = (text) => text.replace(/\.?0*$/, "");

const READ = [
  ...["tokens", "halves", "as-text"].flatMap((stem) => columnar(stem, {}, IDS)),
  ...columnar("nested-field", { labelColumn: "meta.key" }, IDS),
  ...columnar("nested-field", { column: "doc.clip.embedding" }),
  ...columnar("spark"),
  ...columnar("binary", { binary: "f16" }, IDS),
  ...["checksums.parquet", "uuids.feather"].map((name) => [
    name,
    {},
    each((i) => `80000000-0000-0000-0000-${i.toString(16).padStart(12, 0)}`),
  ]),
  ...["replaced.arrows", "deltas.arrows"].map((name) => [name, {}, IDS]),
  ["user-block.h5", { from: "hdf5" }],
  ...columnar("spark", { column: "features" }),
  ...Object.entries({
    price: (i) => trimmed(`${10n ** 18n}.${`${i}`.padStart(2, 0)}`),
    time: (i) => `2023-11-14T22:13:20${trimmed(`.${`${i}`.padStart(9, 0)}`)}Z`,
    day: (i) => `2024-01-${`${i + 1}`.padStart(2, 0)}`,
    big: (i) => `${2n ** 62n + BigInt(i)}`,
    hash: (i) => (2n ** 127n + BigInt(i)).toString(16),
  }).flatMap(([labelColumn, label]) => columnar("typed-ids", { labelColumn }, each(label))),
  ...["lz4.feather", "zstd.feather", "pandas.parquet", "pandas.csv", "pandas-columns.json"].map((name) => [
    name,
    {},
    IDS,
  ]),
  ...["a", "b", "c/d"].map((dataset) => ["halves.h5", { dataset }]),
  ["lzf.h5"],
  ["one.safetensors"],
  ...["f32", "f16", "bf16"].map((dataset) => ["several.safetensors", { dataset }]),
  ...["word2vec.bin", "word2vec.txt", "glove.txt"].map((name) => [name, {}, WORDS]),
];

for (const [name, options = {}, labels] of READ) {
  test(`${name} ${JSON.stringify(options)} reads whole, sliced, and from a nameless pipe`, async () => {
    const whole = await readLabelled(content(name), { ...options, name });
    assert.deepEqual(whole.rows, X);
    if (labels) assert.deepEqual(whole.labels, labels);
    assert.deepEqual(await read(content(name), { ...options, name, skip: 7, limit: 10 }), X.slice(7, 17));
    assert.deepEqual(await read(content(name), options, [1, 50]), X);
  });
}

test("an HDF5 file with a user block is known by its content", async () => {
  for (const name of ["user-block.h5", "export.mat"])
    assert.deepEqual(await read(content("user-block.h5"), { name }), X);
});

const REFUSED = [
  ...columnar("sparse", /row 20.*sparse/),
  ...columnar("null-first", /row 0.*missing/),
  ...columnar("lists-of-lists", /nested/),
  ...columnar("large-integers", /16777217.*cannot hold/),
  ["null-first.csv", /line 2 \(row 0\).*missing/],
  ["null-first.json", /row 0.*missing/],
  ["null-alone.csv", /line 3.*missing/],
  ["null-wide.csv", /line 5.*missing.*--skip-empty-rows/],
  ["virtual.h5", /virtual.*"lzf.h5"/],
  ["several.safetensors", /several arrays.*--dataset/],
];

for (const [name, message] of REFUSED) {
  test(`${name} is refused with its cause`, () =>
    assert.rejects(read(content(name), { name }), { name: "DataError", message }));
}

test("a file that is cut short anywhere, or joined to itself, is refused", async () => {
  for (const name of ["tokens.arrow", "one.safetensors", "word2vec.bin"]) {
    const bytes = content(name);
    const cuts = Array.from({ length: bytes.length >> 3 }, (_, i) => bytes.subarray(0, bytes.length - 8 * i - 8));
    for (const changed of [...cuts.filter(({ length }) => length > 30), Buffer.concat([bytes, bytes])]) {
      // An Arrow stream may end after any whole message, and then gets a note.
      const notes = [];
      const outcome = await read(changed, { name, note: (line) => notes.push(line) }).catch((error) => error);
      const noted = name.endsWith("arrow") && changed.length < bytes.length && /may have been cut/.test(notes.join());
      assert.ok(outcome.name === "DataError" || noted, `${name} at ${changed.length}`);
    }
  }
});

test("an Arrow file is read by its footer, whatever stands before its first batch", async () => {
  const file = Buffer.from(content("uuids.feather"));
  file.fill(0, 8, 16 + file.readInt32LE(12));
  assert.deepEqual([await read(file), await read(file, {}, [100])], [X, X]);
  await assert.rejects(read(content("uuids.feather").subarray(0, -1)), /truncated/);
});

test("a Parquet page that fails its checksum is refused", async () => {
  const file = Buffer.from(content("checksums.parquet"));
  file[file.indexOf(Buffer.from(Float32Array.from(X[3]).buffer)) + 2] ^= 1;
  await assert.rejects(read(file), /page of column "embedding" fails its checksum/);
});
