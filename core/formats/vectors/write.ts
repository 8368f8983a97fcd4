import { bytesOf, reusable } from "../../bytes.ts";
import { DataError, option, phrase } from "../../errors.ts";
import type { Kernels } from "../../kernels/index.ts";
import type { Batches, Matrix } from "../../matrix.ts";
import { binHeader, type Encoded, npyHeader, shortFloat } from "../encoded.ts";
import { type Block, toMatrix } from "./block.ts";
import { VECS_FORMATS } from "./names.ts";

export const OUTPUT_FORMATS = [...VECS_FORMATS, "fbin", "u8bin", "i8bin", "npy", "csv", "tsv", "jsonl"] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

const INTEGERS = { bvecs: Uint8Array, u8bin: Uint8Array, i8bin: Int8Array, ivecs: Int32Array };

function narrow({ data, dim }: Matrix, format: keyof typeof INTEGERS, firstRow: number): Uint8Array {
  const narrowed = new INTEGERS[format](data.length);
  narrowed.set(data);
  for (let i = 0; i < data.length; i++) {
    if (narrowed[i] === data[i]) continue;
    const row = firstRow + Math.floor(i / dim);
    throw new DataError(
      phrase`row ${row}: ${format} cannot hold ${shortFloat(data[i])}, so the conversion would lose values; use ${option("to", "fvecs")}`,
    );
  }
  return bytesOf(narrowed);
}

/** Puts the dimension before each row. */
export function withHeaders(bytes: Uint8Array, rows: number, dim: number): Uint8Array {
  const size = rows && bytes.length / rows;
  const out = Buffer.allocUnsafeSlow(bytes.length + 4 * rows);
  for (let row = 0; row < rows; row++) {
    const start = row * (size + 4);
    out.writeInt32LE(dim, start);
    out.set(bytes.subarray(row * size, (row + 1) * size), start + 4);
  }
  return out;
}

/** Always with a point or an exponent, so that no reader takes a column of values for row numbers. */
export function floatText(value: number): string {
  if (Object.is(value, -0)) return "-0.0";
  const text = shortFloat(value);
  return !Number.isInteger(value) || text.includes("e") ? text : `${text}.0`;
}

function toText({ data, rows, dim }: Matrix, format: "csv" | "tsv" | "jsonl"): string {
  const [open, separator, close] = format === "jsonl" ? ["[", ",", "]\n"] : ["", format === "csv" ? "," : "\t", "\n"];
  const line = (row: number): string =>
    Array.from(data.subarray(row * dim, (row + 1) * dim), floatText).join(separator);
  return Array.from({ length: rows }, (_, row) => open + line(row) + close).join("");
}

/** Lays batches out as fvecs, each valid until the next call. */
function createPacker(kernels: Kernels): (batch: Matrix) => Uint8Array {
  const memory = reusable(Float32Array);
  return ({ data, rows, dim }) => {
    const out = memory(data.length + rows);
    kernels.packFvecs({ out, data, rows, dim });
    return bytesOf(out.subarray(0, data.length + rows));
  };
}

/** The same for blocks. One that is fvecs already is checked where it lies, since a copy costs as much as the read. */
export function createFvecsCopier(kernels: Kernels): (block: Block) => { rows: number; bytes: Uint8Array } {
  const pack = createPacker(kernels);
  const memory = reusable(Float32Array);
  return (block) => {
    const { type, gap, bytes, rows, dim } = block;
    if (type === "f32" && gap === 4 && kernels.finiteFloats({ bytes })) return { rows, bytes };
    return { rows, bytes: pack(toMatrix(kernels, block, memory(rows * dim))) };
  };
}

/** A chunk for each batch, valid until the next is asked for. Refuses values that the format cannot hold. */
export function encodeVectors(kernels: Kernels, batches: Batches<Matrix>, format: OutputFormat): Encoded {
  let count = 0;
  let width = 0;
  const pack = createPacker(kernels);
  function encode(batch: Matrix): Uint8Array | string {
    const { data, rows, dim } = batch;
    if (format === "csv" || format === "tsv" || format === "jsonl") return toText(batch, format);
    if (format === "fbin" || format === "npy") return bytesOf(data);
    if (format === "u8bin" || format === "i8bin") return narrow(batch, format, count);
    return format === "fvecs" ? pack(batch) : withHeaders(narrow(batch, format, count), rows, dim);
  }
  async function* body(): AsyncGenerator<Uint8Array | string> {
    for await (const batch of batches) {
      yield encode(batch);
      count += batch.rows;
      width = batch.dim;
    }
  }
  if (format === "npy") return { body: body(), header: () => npyHeader("<f4", count, width) };
  return { body: body(), header: format.endsWith("bin") ? () => binHeader(count, width) : undefined };
}
