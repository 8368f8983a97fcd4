// Layouts of JSON and of ids that are easily taken for others.
import assert from "node:assert/strict";
import { test } from "node:test";
import { readIdMatrix } from "../../dist/lib/core/formats/id-lists.js";
import { inMemory } from "../../dist/lib/core/formats/source.js";
import { FLOATS, lines, raw, read, readLabelled, toBin, toHalf } from "../support/files.js";
import { randomMatrix, toRows, workspace } from "../support/shell.js";

const json = JSON.stringify;
const records = (record, rows) => lines((row, i) => json(record(row, i)), rows);
const NEGATED = FLOATS.map((row) => row.map((value) => -value));

test("a row with several named vectors is refused until one is picked", async () => {
  const named = (row, i) => ({ text: row, image: NEGATED[i] });
  const files = [
    json({ result: { points: FLOATS.map((row, i) => ({ id: i, vector: named(row, i) })) } }),
    json({ objects: FLOATS.map((row, i) => ({ vectors: named(row, i) })) }),
    records((row, i) => ({ id: i, vector: named(row, i) })),
    records((row, i) => ({ vector: named(row, i) })),
  ];
  for (const file of files) {
    await assert.rejects(read(file), /text.*image.*--column/);
    assert.deepEqual(await read(file, { column: "image" }), NEGATED);
  }
});

test("tensors, Buffers, MongoDB's binary vectors and bulk lines are read", async () => {
  const flat = Float32Array.from(FLOATS.flat());
  const files = [
    json({ ort_tensor: { cpuData: flat, type: "float32", dims: [20, 6], size: 120 } }),
    json({ model_name: "m", outputs: [{ name: "embedding", datatype: "FP32", shape: [20, 6], data: [...flat] }] }),
    records((row) => ({ embedding: { dims: [1, 6], data: row } })),
    records((row) => ({ embedding: raw([row]) })),
    records((row) => ({
      embedding: {
        $binary: { base64: Buffer.concat([Buffer.of(0x27, 0), raw([row])]).toString("base64"), subType: "09" },
      },
    })),
  ];
  for (const file of files) assert.deepEqual(await read(file), FLOATS, file.slice(0, 60));
  const packed = (...bytes) =>
    json({ embedding: { $binary: { base64: Buffer.from(bytes).toString("base64"), subType: "09" } } });
  assert.deepEqual(
    [await read(packed(3, 0, 255, 2)), await read(packed(0x10, 5, 0b10100000))],
    [[[-1, 2]], [[1, 0, 1]]],
  );
  const bulk = await readLabelled(
    lines((row, i) => `${json({ index: { _id: `d${i}` } })}\n${json({ embedding: row })}`),
  );
  assert.deepEqual([bulk.rows, bulk.labels], [FLOATS, FLOATS.map((_, i) => `d${i}`)]);
});

test("bytes that are no float32 are refused until --binary says what they are", async () => {
  const rows = toRows(randomMatrix(200, 64));
  const coarse = rows.map((row) => row.map((value) => (Math.round(value * 32) + 0.5) / 32));
  const bytes = rows.map((row) => row.map((value) => Math.round(30 * value) + 0));
  const kinds = [
    ["f16", coarse, (row) => raw([row.map(toHalf)], Uint16Array)],
    [
      "bf16",
      coarse,
      (row) =>
        raw(
          [new Uint16Array(Float32Array.from(row).buffer).filter((_, at) => at % 2)].map((half) => [...half]),
          Uint16Array,
        ),
    ],
    ["f32be", rows, (row) => raw([row]).swap32()],
    ["f64", rows.map((row) => row.map((value) => value * Math.PI)), (row) => raw([row], Float64Array)],
    ["i8", bytes, (row) => raw([row], Int8Array)],
  ];
  for (const [binary, values, pack] of kinds) {
    const file = records((row) => ({ embedding: pack(row).toString("base64") }), values.slice(0, 1));
    await assert.rejects(read(file), /--binary/, binary);
    assert.deepEqual(await read(file, { binary }), [values[0].map(Math.fround)]);
  }
  for (const row of [...rows, ...coarse])
    assert.deepEqual(await read(json({ embedding: raw([row]).toString("base64") })), [row]);
});

test("ids and headers of 64 bits are read, and the truth of a range search is named", async () => {
  const ids = FLOATS.map((row, i) => row.map((_, j) => 7 * (6 * i + j + 1)));
  const idsOf = async (file, name) => Array.from((await readIdMatrix(inMemory(file), name)).data, Number);
  assert.deepEqual(await idsOf(toBin(ids, BigUint64Array), "truth.u64bin"), ids.flat());
  await assert.rejects(idsOf(toBin(ids, BigUint64Array), "truth.ibin"), /64-bit.*from: "u64bin"/);
  assert.deepEqual(
    await read(Buffer.concat([raw([[20, 6]], BigUint64Array), raw(FLOATS)]), { name: "a.fbin" }),
    FLOATS,
  );
  await assert.rejects(idsOf(raw([[3, 5, 2, 1, 2, 11, 12, 13, 14, 15]], Int32Array), "truth.ibin"), /range search/);
});

test("the files that only describe a data set are passed over", () => {
  const shell = workspace({ "state.json": '{"_data_files":[]}', "dataset_info.json": "{}" });
  shell.ok(`cp '${new URL("../exports/tokens.arrow", import.meta.url).pathname}' data-0.arrow`);
  assert.deepEqual(shell.ok("fvecs-cat *"), shell.ok("fvecs-cat data-0.arrow"));
});
