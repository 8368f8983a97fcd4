// Vector files, written without the code under test.
import { crc32, deflateRawSync } from "node:zlib";
import { inMemory } from "../../dist/lib/core/formats/source.js";
import { toMatrix } from "../../dist/lib/core/formats/vectors/block.js";
import { parseVectors, readBlocks, unzipped } from "../../dist/lib/core/formats/vectors/read.js";
import { plainKernels } from "../../dist/lib/core/kernels/index.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { withFlags } from "../../dist/lib/lib/io/stderr.js";
import { toRows } from "./shell.js";

const random = createRandom(7);
const grid = (value) => Array.from({ length: 20 }, () => Array.from({ length: 6 }, value));
/** Exact in half floats and in text, and never whole. */
export const FLOATS = grid(() => (2 * random.below(400) - 399) / 16);
export const BYTES = grid(() => random.below(128));

export const raw = (rows, Type = Float32Array) =>
  Buffer.from(Type.from(rows.flat(), Type.name.startsWith("Big") ? BigInt : Number).buffer);

export const toBin = (rows, Type, count = rows.length) =>
  Buffer.concat([raw([count, rows[0].length], Uint32Array), raw(rows, Type)]);

/** For normal numbers that a half float holds exactly. */
export function toHalf(value) {
  const [bits] = new Uint32Array(Float32Array.of(value).buffer);
  return ((bits >>> 16) & 0x8000) | ((((bits >>> 23) & 255) - 112) << 10) | ((bits >>> 13) & 1023);
}

export function npy(descr, shape, data, fortran = false) {
  const header = `{'descr': '${descr}', 'fortran_order': ${fortran ? "True" : "False"}, 'shape': (${shape},), }\n`;
  return Buffer.concat([
    Buffer.from("\x93NUMPY\x01\x00", "latin1"),
    raw([header.length], Uint16Array),
    Buffer.from(header),
    data,
  ]);
}

export const toNpy = (rows) => npy("<f4", [rows.length, rows[0].length], raw(rows));

/** With `wide`, sizes and offsets stand in the 64-bit extra field. */
export function zip(members, { deflate = false, wide = false } = {}) {
  const [shorts, words] = [Uint16Array, Uint32Array].map(
    (Type) =>
      (...values) =>
        raw(values, Type),
  );
  const [entries, directory] = [[], []];
  for (const [name, content] of Object.entries(members)) {
    const data = deflate ? deflateRawSync(content) : content;
    const offset = Buffer.concat(entries).length;
    const fit = (value) => (wide ? 0xffffffff : value);
    const extra = wide
      ? Buffer.concat([shorts(1, 24), raw([content.length, data.length, offset], BigUint64Array)])
      : Buffer.of();
    const common = [
      shorts(20, 0, deflate ? 8 : 0, 0, 0),
      words(crc32(content), fit(data.length), fit(content.length)),
      shorts(name.length, extra.length),
    ];
    entries.push(words(0x04034b50), ...common, Buffer.from(name), extra, data);
    directory.push(
      words(0x02014b50),
      shorts(20),
      ...common,
      shorts(0, 0, 0),
      words(0, fit(offset)),
      Buffer.from(name),
      extra,
    );
  }
  const [body, list] = [entries, directory].map((parts) => Buffer.concat(parts));
  const count = Object.keys(members).length;
  return Buffer.concat([
    body,
    list,
    words(0x06054b50),
    shorts(0, 0, count, count),
    words(list.length, body.length),
    shorts(0),
  ]);
}

/** `datasets` maps names to what h5wasm's create_dataset takes. */
export async function hdf5(datasets, libver = "v110") {
  const { default: h5wasm } = await import("h5wasm");
  const { FS } = await h5wasm.ready;
  const file = new h5wasm.File("/made", "w", { libver: [libver, "latest"] });
  for (const [name, { rows, Type = Float32Array, ...rest }] of Object.entries(datasets)) {
    file.create_dataset({ name, data: Type.from(rows.flat()), shape: [rows.length, rows[0].length], ...rest });
  }
  file.close();
  return Buffer.from(FS.readFile("/made"));
}

/** `row` gives the line for each of `rows`. */
export const lines = (row, rows = FLOATS) => rows.map((values, i) => `${row(values, i)}\n`).join("");

/** Cuts `content` into pieces of the given sizes, over and over. */
export function* chunked(content, sizes) {
  const bytes = Buffer.from(content);
  for (let at = 0, i = 0; at < bytes.length; at += sizes[i++ % sizes.length])
    yield bytes.subarray(at, at + sizes[i % sizes.length]);
}

/** The rows of a file, or of a stream if `sizes` are given. Errors are spelt as a command spells them. */
export async function read(content, options = {}, sizes = undefined) {
  const rows = [];
  const source = sizes ? chunked(content, sizes) : inMemory(Buffer.from(content));
  try {
    for await (const batch of parseVectors(source, options)) rows.push(...toRows(batch));
  } catch (error) {
    throw Object.assign(error, error.parts && { message: withFlags(error.parts) });
  }
  return rows;
}

/** The rows of a file, their labels, and the notes that reading it gave. */
export async function readLabelled(content, options = {}) {
  const [rows, labels, notes] = [[], [], []];
  const cursor = await unzipped(inMemory(Buffer.from(content)));
  for await (const block of readBlocks(cursor, { ...options, labels: true, note: (line) => notes.push(line) })) {
    if (block.rows) rows.push(...toRows(toMatrix(plainKernels, block)));
    labels.push(...(block.labels ?? []));
  }
  return { rows, labels, notes: notes.map(withFlags).join("\n") };
}
