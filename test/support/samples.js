// One small file of each kind that people bring: { name, content, rows, options, labels }.
import { gzipSync } from "node:zlib";
import { BYTES, FLOATS, lines, npy, raw, toBin, toHalf, toNpy, zip } from "./files.js";
import { toVecs } from "./shell.js";

const SHAPE = [20, 6];
const HALVES = FLOATS.map((row) => row.map(toHalf));
const SIGNED = BYTES.map((row) => row.map((value) => value - 64));
const transposed = FLOATS[0].map((_, j) => FLOATS.map((row) => row[j]));
const sample = (name, content, rows = FLOATS, more = {}) => ({ name, content: Buffer.from(content), rows, ...more });

export const BINARY = [
  sample("a.fvecs", toVecs(FLOATS)),
  sample("a.bvecs", toVecs(BYTES, Uint8Array), BYTES),
  sample("a.ivecs", toVecs(SIGNED, Int32Array), SIGNED),
  sample("A.FVECS.GZ", gzipSync(toVecs(FLOATS))),
  sample("a.fbin", toBin(FLOATS, Float32Array)),
  sample("a.f16bin", toBin(HALVES, Uint16Array)),
  sample("a.u8bin", toBin(BYTES, Uint8Array), BYTES),
  sample("a.i8bin", toBin(SIGNED, Int8Array), SIGNED),
  sample("a.ibin", toBin(SIGNED, Int32Array), SIGNED),
  sample("a.raw", raw(FLOATS, Float64Array), FLOATS, { options: { from: "f64", dim: 6 } }),
  sample("f4.npy", toNpy(FLOATS)),
  sample("f2.npy", npy("<f2", SHAPE, raw(HALVES, Uint16Array))),
  sample("big-f8.npy", npy(">f8", SHAPE, raw(FLOATS, Float64Array).swap64())),
  sample("big-f4.npy", npy(">f4", SHAPE, raw(FLOATS).swap32())),
  sample("big-i2.npy", npy(">i2", SHAPE, raw(SIGNED, Int16Array).swap16()), SIGNED),
  sample("i8.npy", npy("<i8", SHAPE, raw(SIGNED, BigInt64Array)), SIGNED),
  sample("fortran.npy", npy("<f4", SHAPE, raw(transposed), true)),
  sample("batched.npy", npy("<f4", [20, 1, 6], raw(FLOATS))),
  sample("one.npy", npy("<f4", [6], raw(FLOATS[0])), FLOATS.slice(0, 1)),
  sample("stored.npz", zip({ "arr_0.npy": toNpy(FLOATS) })),
  sample("two.npz", zip({ "a.npy": toNpy(BYTES), "b.npy": toNpy(FLOATS) }, { deflate: true, wide: true }), FLOATS, {
    options: { dataset: "b" },
  }),
];

const NAMES = FLOATS[0].map((_, j) => `f${j}`);
const NUMBERS = FLOATS[0].map((_, j) => j);
const docs = { labels: FLOATS.map((_, i) => `doc ${i}`) };
const words = { labels: FLOATS.map((_, i) => ["the", ",", '"', "1.5", "nan", "#", ". . .", "é"][i] ?? `w${i}`) };
const plain = lines((row) => row.join(","));
const json = JSON.stringify;
const records = FLOATS.map((embedding, i) => ({ id: docs.labels[i], text: 'a "b" ] \\', embedding }));
const utf16 = (text) => Buffer.from(text, "utf16le");

export const TEXT = [
  sample("plain.csv", plain),
  ...[",", ", ", " "].map((gap, at) =>
    sample(
      `numbers-in-text-${at}.csv`,
      `title,vector\n${lines((row) => `"of ${"7 ".repeat(9)}ferns","[${row.join(gap)}]"`)}`,
    ),
  ),
  sample(
    "integers.csv",
    lines((row) => row.join(", "), BYTES),
    BYTES,
  ),
  sample(
    "one-column.txt",
    lines((row) => row[0]),
    FLOATS.map((row) => [row[0]]),
  ),
  sample("excel.csv", `\ufeffsep=,\nExport 2024,,,,,\n,,,,,\n${NAMES}\n${plain},,,,,\n`.replaceAll("\n", "\r\n")),
  sample("old-mac.csv", plain.replaceAll("\n", "\r")),
  sample("german.csv", lines((row) => `${row.join(";")};`).replaceAll(".", ",")),
  sample("utf16.tsv", utf16(`\ufeff${plain.replaceAll(",", "\t")}`)),
  sample("utf16be.csv", utf16(`\ufeff${plain}`).swap16()),
  sample("pandas.csv", `,${NUMBERS}\n${lines((row, i) => `${i},${row}`)}`),
  sample("pandas-no-index.csv", `${NUMBERS}\n${plain}`),
  sample(
    "pandas-no-header.csv",
    lines((row, i) => `${i},${row}`),
  ),
  sample(
    "pandas-bytes.csv",
    lines((row, i) => `${i + 1},${row}`, BYTES),
    BYTES,
  ),
  sample("id-and-class.csv", `id,${NAMES},label\n${lines((row, i) => `${7 * i},${row},${i % 3}`)}`),
  sample("sorted-names.csv", `${NAMES.toReversed()}\n${lines((row) => row.toReversed())}`),
  sample("r.csv", `"",${NAMES.map((name) => json(name))}\n${lines((row, i) => `"${i + 1}",${row}`)}`),
  sample("r.txt", `${NAMES.map((name) => json(name)).join(" ")}\n${lines((row, i) => `"${i + 1}" ${row.join(" ")}`)}`),
  sample(
    "savetxt.txt",
    `# made by numpy\n${lines((row) => row.map((value) => value.toExponential(18)).join(" "))}# end\n`,
  ),
  sample(
    "glove.txt",
    lines((row, i) => `${words.labels[i]} ${row.join(" ")}`),
    FLOATS,
    words,
  ),
  sample("word2vec.vec", `20 6\n${lines((row, i) => `${1990 + 3 * i} ${row.join(" ")} `)}`),
  sample(
    "cell.csv",
    `text,id,embedding\n${lines((row, i) => `"a, ""b""\nc",doc ${i},"[${row.join(", ")}]"`)}`,
    FLOATS,
    docs,
  ),
  sample(
    "ndarray.csv",
    `,embedding\n${lines((row, i) => `${i},"[ ${row.slice(0, 3).join("  ")}\n ${row.slice(3).join(" ")}]"`)}`,
  ),
  sample("numpy2.csv", `embedding\n${lines((row) => `"[${row.map((value) => `np.float32(${value})`).join(", ")}]"`)}`),
  sample(
    "bare-list.tsv",
    lines((row, i) => `doc ${i}\t${row}`),
    FLOATS,
    docs,
  ),
  sample(
    "labelled.tsv",
    lines((row, i) => `doc ${i}\t${row.join("\t")}`),
    FLOATS,
    docs,
  ),
  sample("french.txt", lines((row) => row.join(" ")).replaceAll(".", ",")),
  sample(
    "postgres.txt",
    lines((row) => `{${row}}`),
  ),
  sample(
    "psql.txt",
    ` id | embedding\n----+----\n${lines((row, i) => ` doc ${i} | [${row}]`)}(20 rows)\n`,
    FLOATS,
    docs,
  ),
  sample("two-lists.csv", `a,b\n${lines((row) => `"[1,2]","[${row}]"`)}`, FLOATS, { options: { column: "b" } }),
  sample(
    "range.csv",
    lines((row, i) => `${i % 3},${row},0.5`),
    FLOATS,
    { options: { column: "2-7" } },
  ),
  sample(
    "arrays.jsonl",
    lines((row) => json(row)),
  ),
  sample(
    "records.jsonl",
    lines((record) => json(record), records),
    FLOATS,
    docs,
  ),
  sample("arrays.json", json(FLOATS, null, 1)),
  sample("one.json", json(FLOATS[0]), FLOATS.slice(0, 1)),
  sample("records.json", json(records), FLOATS, docs),
  sample("by-label.json", json(Object.fromEntries(records.map(({ id, embedding }) => [id, embedding]))), FLOATS, docs),
  sample(
    "response.json",
    json({ id: "r1", data: FLOATS.map((embedding, index) => ({ index, embedding })), usage: { tokens: 3 } }),
  ),
  sample(
    "base64.jsonl",
    lines((row, i) => json({ custom_id: `doc ${i}`, body: { data: [{ embedding: raw(row).toString("base64") }] } })),
    FLOATS,
    docs,
  ),
  sample("columns.json", json({ ids: docs.labels, embeddings: FLOATS }), FLOATS, docs),
  sample("split.json", json({ columns: NUMBERS, index: FLOATS.map((_, i) => i), data: FLOATS })),
  sample(
    "wide.jsonl",
    lines((row, i) => json({ id: i, ...row })),
  ),
  sample(
    "tokens.jsonl",
    lines((vector) => json({ input_ids: [1, 2], vector: json(vector) })),
  ),
];
