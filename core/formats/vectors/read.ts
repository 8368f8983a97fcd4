import { DataError } from "../../errors.ts";
import { type Matrix, sliceRows } from "../../matrix.ts";
import { chunksOf, joinBytes, type Source } from "../source.ts";

export const INPUT_FORMATS = ["fvecs", "bvecs", "ivecs"] as const;
export type InputFormat = (typeof INPUT_FORMATS)[number];
export const formatOfName = (name = ""): InputFormat | undefined => INPUT_FORMATS.find((f) => name.endsWith(`.${f}`));

export interface ReadOptions {
  readonly name?: string;
  readonly from?: InputFormat;
  readonly dim?: number;
  readonly dataset?: string;
  readonly usualDataset?: string;
  readonly column?: string;
  readonly skip?: number;
  readonly limit?: number;
}

export async function* parseVectors(source: Source, options: ReadOptions): AsyncGenerator<Matrix> {
  const { skip = 0, limit = Infinity } = options;
  let format = options.from ?? formatOfName(options.name);
  let rest: Uint8Array = new Uint8Array(0);
  let row = 0;
  for await (const chunk of chunksOf(source)) {
    rest = joinBytes([rest, chunk]);
    if (rest.length < 4) continue;
    const view = new DataView(rest.buffer);
    const dim = view.getInt32(0, true);
    if (dim < 1 || dim > 1 << 20) throw new DataError("not fvecs, bvecs or ivecs");
    format ??= rest.length >= dim + 8 && view.getInt32(4 + dim, true) === dim ? "bvecs" : "fvecs";
    const Type = { fvecs: Float32Array, bvecs: Uint8Array, ivecs: Int32Array }[format];
    const stride = 4 + dim * Type.BYTES_PER_ELEMENT;
    const rows = Math.floor(rest.length / stride);
    const data = new Float32Array(rows * dim);
    for (let i = 0; i < rows; i++) data.set(new Type(rest.buffer as ArrayBuffer, i * stride + 4, dim), i * dim);
    const batch = sliceRows({ data, rows, dim }, Math.max(0, skip - row), skip + limit - row);
    if (batch.rows) yield batch;
    row += rows;
    if (row >= skip + limit) return;
    rest = rest.subarray(rows * stride);
  }
  if (rest.length) throw new DataError(`row ${row}: truncated; copy the file again`);
}
