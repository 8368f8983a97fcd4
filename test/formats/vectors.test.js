import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { parquetWriteBuffer } from "hyparquet-writer";
import { encodeSafetensors } from "../../dist/lib/core/formats/safetensors.js";
import { parseVectors } from "../../dist/lib/core/formats/vectors/read.js";
import { encodeVectors, OUTPUT_FORMATS } from "../../dist/lib/core/formats/vectors/write.js";
import { plainKernels } from "../../dist/lib/core/kernels/index.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { BYTES, FLOATS, hdf5, lines, npy, raw, read, readLabelled, toBin, toNpy, zip } from "../support/files.js";
import { BINARY, TEXT } from "../support/samples.js";
import { randomMatrix, toRows, toVecs } from "../support/shell.js";

const check = (property, numRuns) => fc.assert(property, { seed: 1, numRuns });
const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1, maxLength: 5 });

const ids = FLOATS.map((_, i) => `doc ${i}`);
const list = (name) => [
  { name, repetition_type: "OPTIONAL", converted_type: "LIST", num_children: 1 },
  { name: "list", repetition_type: "REPEATED", num_children: 1 },
  { name: "element", repetition_type: "OPTIONAL", type: "FLOAT" },
];
const parquet = (lists) =>
  Buffer.from(
    parquetWriteBuffer({
      columnData: [{ name: "id", data: ids }, ...Object.entries(lists).map(([name, data]) => ({ name, data }))],
      schema: [
        { name: "root", num_children: 1 + Object.keys(lists).length },
        { name: "id", type: "BYTE_ARRAY", converted_type: "UTF8", repetition_type: "REQUIRED" },
        ...Object.keys(lists).flatMap(list),
      ],
      rowGroupSize: 7,
      pageSize: 40,
    }),
  );
const benchmark = await hdf5({
  train: { rows: FLOATS, chunks: [3, 6], compression: "gzip" },
  test: { rows: BYTES, Type: Uint8Array },
});
// h5wasm writes no big-endian data, so this swaps the values and sets the bit in their type's description.
const bigEndian = await hdf5({ x: { rows: FLOATS } }, "earliest");
bigEndian.set(raw(FLOATS).swap32(), bigEndian.indexOf(raw(FLOATS)));
bigEndian[bigEndian.indexOf("11201f0004000000", 0, "hex") + 1] |= 1;
const CONTAINERS = [
  { name: "a.hdf5", content: benchmark, rows: FLOATS, options: { usualDataset: "train" } },
  { name: "b.h5", content: benchmark, rows: BYTES, options: { usualDataset: "train", dataset: "test" } },
  { name: "big-endian.h5", content: bigEndian, rows: FLOATS },
  { name: "a.parquet", content: parquet({ emb: FLOATS }), rows: FLOATS, labels: ids },
  { name: "b.parquet", content: parquet({ a: FLOATS, b: BYTES }), rows: BYTES, options: { column: "b" } },
];

for (const { name, content, rows, options, labels } of [...BINARY, ...TEXT, ...CONTAINERS]) {
  test(`${name} reads the same as a file, gzipped, in any chunks and in any slice`, async () => {
    const named = { ...options, name };
    assert.deepEqual(await read(content, named), rows);
    if (!/gz$/i.test(name)) assert.deepEqual(await read(gzipSync(content), { ...options, name: `${name}.gz` }), rows);
    // Only the name tells one kind of bytes from another.
    if (!/(8|16|\.i)bin$/.test(name)) assert.deepEqual(await read(content, options, [1]), rows);
    const law = async (cuts, skip, limit) =>
      assert.deepEqual(await read(content, { ...named, skip, limit }, cuts), rows.slice(skip, skip + limit));
    await check(fc.asyncProperty(fc.option(sizes, { nil: undefined }), fc.nat(22), fc.nat(22), law), 8);
    if (labels) assert.deepEqual((await readLabelled(content, named)).labels, labels);
  });
}

async function write(rows, format) {
  const batches = rows.map((row) => ({ data: Float32Array.from(row), rows: 1, dim: row.length }));
  const { body, header } = encodeVectors(plainKernels, batches, format);
  const parts = [];
  for await (const chunk of body) parts.push(Buffer.from(chunk));
  return Buffer.concat(header ? [header(), ...parts] : parts);
}

const matrixOf = (value) =>
  fc
    .integer({ min: 1, max: 9 })
    .chain((dim) => fc.array(fc.array(value, { minLength: dim, maxLength: dim }), { maxLength: 9 }));

for (const format of OUTPUT_FORMATS) {
  const value = /^(b|i|u)/.test(format) ? fc.nat(127) : fc.float({ noNaN: true, noDefaultInfinity: true });
  test(`${format} round-trips`, () => {
    const law = async (rows, cuts) =>
      assert.deepEqual(await read(await write(rows, format), { from: format, dim: rows[0]?.length }, cuts), rows);
    return check(fc.asyncProperty(matrixOf(value), sizes, law), 40);
  });
}

test("fvecs, bvecs and ivecs are told apart in a pipe, at any dimension and in any chunks", () => {
  const kinds = fc.constantFrom(
    [Float32Array, (x) => x],
    [Uint8Array, (x) => Math.floor(Math.abs(40 * x))],
    [Int32Array, (x) => Math.floor(Math.abs(900 * x))],
  );
  const law = async ([Type, shape], count, dim, seed, cuts) => {
    const rows = toRows(randomMatrix(count, dim, seed)).map((row) => row.map(shape));
    assert.deepEqual(await read(toVecs(rows, Type), {}, cuts), rows);
  };
  return check(
    fc.asyncProperty(kinds, fc.integer({ min: 1, max: 6 }), fc.integer({ min: 1, max: 140 }), fc.nat(), sizes, law),
    600,
  );
});

test("a row is yielded before the next has arrived", async () => {
  const floats = toRows(randomMatrix(3, 128));
  const bytes = floats.map((row) => row.map((value) => Math.floor(Math.abs(40 * value))));
  const cases = [
    [floats, (row) => toVecs([row])],
    [bytes, (row) => toVecs([row], Uint8Array)],
    [floats, (row) => `${row}\n`],
    [bytes, (row) => `${row}\r`, { dim: 128 }],
    [floats, (row) => `${JSON.stringify(row)}\n`],
    [floats, (embedding) => `${JSON.stringify({ id: 1, embedding })}\n`],
  ];
  for (const [rows, encode, options] of cases) {
    let [sent, received] = [0, 0];
    function* source() {
      while (sent < rows.length) yield Buffer.from(encode(rows[sent++]));
    }
    for await (const batch of parseVectors(source(), options)) {
      assert.deepEqual(toRows(batch), [rows[received++]]);
      assert.equal(sent, received);
    }
    assert.equal(received, rows.length);
  }
});

test("a skip seeks, also past 4 GB", async () => {
  const [skip, row] = [200_000_000, toVecs(FLOATS.slice(0, 1))];
  let fetched = 0;
  const huge = {
    size: (skip + 2) * row.length,
    read(into, position) {
      fetched += into.length;
      assert.ok(fetched < 1 << 21);
      for (let i = 0; i < into.length; i++) into[i] = row[(position + i) % row.length];
      return into.length;
    },
  };
  const batches = [];
  for await (const batch of parseVectors(huge, { name: "a.fvecs", skip })) batches.push(...toRows(batch));
  assert.deepEqual(batches, [FLOATS[0], FLOATS[0]]);
});

test("any truncation of a binary file is refused, or ends at a row of a format that has no count", async () => {
  for (const { name, content, rows, options } of BINARY) {
    for (let length = 1; length < content.length; length += 7) {
      const result = await read(content.subarray(0, length), { ...options, name }).catch((error) => error);
      if (Array.isArray(result) && /(vecs|raw)$/.test(name))
        assert.equal(result.length * content.length, rows.length * length);
      else assert.equal(result.name, "DataError", `${name} cut to ${length}`);
    }
  }
});

const spoiled = (value) => FLOATS.with(17, FLOATS[17].with(3, value));
const flipped = (bytes, at) => Buffer.from(bytes.with(at, bytes.at(at) ^ 1));
const withWrongSum = (archive) => flipped(archive, archive.lastIndexOf("PK\x01\x02") + 16);
const csv = lines((row) => row.join(","));
const REFUSALS = [
  ["nan.fvecs", toVecs(spoiled(Number.NaN)), /row 17.*NaN/],
  ["inf.csv", lines((row) => row.join(","), spoiled("-inf")), /line 18 \(row 17\).*-Infinity/],
  ["nan.jsonl", lines((row) => `[${row}]`, spoiled("NaN")), /row 17.*NaN/],
  ["overflow.npy", npy("<f8", [20, 6], raw(spoiled(1e300), Float64Array)), /row 17.*cannot hold 1e\+300/],
  ["lossy.ivecs", toVecs([[2 ** 24 + 1]], Int32Array), /cannot hold 16777217/],
  ["mixed.fvecs", toVecs([...FLOATS, ...FLOATS.map((row) => row.slice(1))]), /row 20.*dimension 5/],
  ["wide.fvecs", raw([2 ** 30, 1], Int32Array), /dimension 1073741824, outside/],
  ["cropped.fbin", toBin(FLOATS, Float32Array, 1e9), /--limit 20/],
  ["twice.npy", Buffer.concat([toNpy(FLOATS), toNpy(FLOATS)]), /more data follows/],
  ["bytes.fvecs", toVecs(BYTES, Uint8Array), /looks like bvecs/],
  ["floats.bvecs", toVecs(FLOATS), /looks like fvecs/],
  ["ids.fvecs", toVecs(BYTES, Int32Array), /looks like ivecs/],
  ["bytes.fbin", toBin(BYTES, Uint8Array), /looks like u8bin/],
  ["array.fvecs", toNpy(FLOATS), /looks like npy/],
  ["text.fvecs", csv, /looks like text/],
  ["binary.csv", toVecs(FLOATS), /looks like fvecs/],
  ["unsigned.bin", toBin(BYTES, Uint8Array), /--from u8bin or --from i8bin/],
  ...["fvecs", "fbin", "npy", "hdf5", "csv", "json"].map((kind) => [
    `page.${kind}`,
    "\n<!DOCTYPE html>\n<p>404 1 2</p>",
    /web page/,
  ]),
  [
    "model.fvecs",
    encodeSafetensors({ tensors: { centre: tensor([900]) }, metadata: {} }),
    /a model.*order of the arguments/,
  ],
  ["flipped.fvecs.gz", flipped(gzipSync(toVecs(FLOATS)), -6), /gzip data is corrupted/],
  ["flipped.npz", flipped(zip({ "a.npy": toNpy(FLOATS) }), 200), /checksum/],
  ["resummed.npz", withWrongSum(zip({ "a.npy": toNpy(FLOATS) }, { deflate: true })), /checksum/],
  ["cut.npz", zip({ "a.npy": toNpy(FLOATS) }).subarray(0, -30), /zip file is truncated/],
  ["endless.csv", `1.5,2.5\n${"1".repeat(2 ** 25 + 2 ** 20)}`, /line 2 is longer than the limit/],
  ["which.npz", zip({ "a.npy": toNpy(FLOATS), "b.npy": toNpy(BYTES) }), /"a", "b" with --dataset/],
  ["which.hdf5", benchmark, /"test", "train" with --dataset/],
  ["cut.hdf5", benchmark.subarray(0, -50), /truncated/],
  ["which.parquet", parquet({ a: FLOATS, b: BYTES }), /"a", "b" with --column/],
  ["cut.parquet", parquet({ a: FLOATS }).subarray(0, -50), /truncated/],
  ["null.parquet", parquet({ a: spoiled(null) }), /row 17.*missing/],
  ["objects.npy", npy("|O", [2], Buffer.of(0)), /not plain real numbers/],
  ["images.npy", npy("<f4", [20, 2, 3], raw(FLOATS)), /reshape/],
  ["utf32.csv", raw([...Buffer.from(csv)].toSpliced(0, 0, 0xfeff), Uint32Array), /UTF-32.*iconv/],
  ["unmarked.csv", Buffer.from(csv, "utf16le"), /without a byte-order mark.*iconv/],
  ["ends-empty.csv", "a1,a2,a3\n1.5,2.5,\n", /value 2 is NaN or missing/],
  ["ragged.csv", `${csv}1,2,3\n`, /line 21/],
  ["hole.csv", csv.replace(/^[^,]*/, ""), /column 1 holds a number/],
  ["ids.csv", lines((row, i) => `${(i * 37) % 23},${row}`), /--column 2-7.*--column 1-7/],
  ["classes.csv", lines((row, i) => `${row},${i % 3}`), /column 7.*--column 1-6/],
  ["score.csv", `a1,a2,a3,a4,a5,score\n${csv}`, /"score".*--column 1-5/],
  ["doubtful.csv", "0,1,2\n7,3,9\n", /--header/],
  ["thousands.csv", "1.234,5;2,5;3,5\n", /not a number/],
  ["elided.csv", 'embedding\n"[0.1 0.2 0.3 ... 0.4 0.5 0.6]"\n', /shortened/],
  ["short.vec", `30 6\n${lines((row) => `w ${row.join(" ")}`)}`, /--limit 20/],
  ["cut.json", JSON.stringify(FLOATS).slice(0, -1), /truncated/],
  ["which.jsonl", lines((row) => JSON.stringify({ title_emb: row, body_emb: row })), /--column/],
  ["fields.jsonl", lines((row) => JSON.stringify({ a: row, b: row })), /"a", "b" with --column/],
  ["report.json", '{"error":{"message":"quota"}}', /no list of numbers/],
];

for (const [name, content, pattern] of REFUSALS) {
  test(`${name} is refused with its cause`, () =>
    assert.rejects(read(content, { name }), { name: "DataError", message: pattern }));
}

test("the flags that refusals name settle them", async () => {
  assert.deepEqual(await read(toBin(FLOATS, Float32Array, 1e9), { name: "a.fbin", limit: 20 }), FLOATS);
  assert.deepEqual(await read("0,1,2\n7,3,9\n", { header: true }), [[7, 3, 9]]);
  assert.equal((await read("0,1,2\n7,3,9\n", { header: false })).length, 2);
  assert.deepEqual(await read(toVecs(BYTES, Uint8Array), { name: "a.fvecs", from: "bvecs" }), BYTES);
});

test("small tables and constant columns are taken as they stand", async () => {
  const tables = [
    "1,2,3\n4,5,6\n7,8,9",
    "0,1,2\n3,4,5",
    "0 0\n1 0\n0 1",
    "3 4",
    "1,0.5",
    "5",
    lines((row) => `0,${row},1`).trim(),
  ];
  for (const table of tables) {
    assert.deepEqual(
      await read(table),
      table.split("\n").map((line) => line.split(/[, ]/).map(Number)),
    );
  }
});
