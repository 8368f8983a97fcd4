// What every parser yields, and how it becomes vectors or ids.

import { allocate, type RandomAccess } from "../../bytes.ts";
import { DataError, type Message, option, phrase } from "../../errors.ts";
import type { Kernels } from "../../kernels/index.ts";
import { half } from "../../kernels/plain/rows.ts";
import { MAX_ROW_DIM } from "../../limits.ts";
import type { Matrix } from "../../matrix.ts";
import { CHUNK_BYTES } from "../source.ts";
import type { BinaryType, InputFormat } from "./names.ts";

const ARRAYS = {
  f16: Uint16Array,
  bf16: Uint16Array,
  f32: Float32Array,
  f64: Float64Array,
  u8: Uint8Array,
  i8: Int8Array,
  u16: Uint16Array,
  i16: Int16Array,
  u32: Uint32Array,
  i32: Int32Array,
  u64: BigUint64Array,
  i64: BigInt64Array,
};
export type ElementType = keyof typeof ARRAYS;
export const isElementType = (name: string): name is ElementType => Object.hasOwn(ARRAYS, name);
export const sizeOf = (type: ElementType): number => ARRAYS[type].BYTES_PER_ELEMENT;

export interface Layout {
  /** Of each value. */
  readonly type: ElementType;
  /** Values in a row. */
  readonly dim: number;
  /** Bytes that precede each row. */
  readonly gap?: number;
  /** Whether the highest byte of a value comes first. */
  readonly bigEndian?: boolean;
}

/** The way to any row of a file, open for as long as its blocks are being read. */
export interface Seekable {
  /** In the whole file. */
  readonly rows: number;
  /** The bytes of `count` rows from `first` on, valid until the next call. */
  read(first: number, count: number): Uint8Array;
  /** The rows themselves, where they lie one after another. */
  readonly packed?: RandomAccess;
}

/** A text table's cell, whose type only its whole column can tell. */
export interface Cell {
  /** Trimmed and unquoted. */
  readonly text: string;
  /** The table's decimal mark, where that is known. */
  readonly mark?: "." | ",";
}

/** Values by name, each as JSON unless it is a cell. */
export type Kept = ReadonlyMap<string, string | Cell>;

/** A row's key and its fields, each as JSON. */
export type Exported = Readonly<Record<"id" | "fields", string>>;

/** Where labels come from. */
export interface LabelSource {
  /** What picks it as the `labelColumn`. */
  readonly name: string;
  /** Whether it has an empty name in a header, as the index of pandas has. */
  readonly isUnnamed?: boolean;
}

/** Rows as a file stores them, valid until the next block is asked for. An empty block tells how far a skip got. */
export interface Block extends Layout {
  /** The rows, with their gaps. */
  readonly bytes: Uint8Array;
  /** How many those are. */
  readonly rows: number;
  /** The number of its first row in the file. */
  readonly first: number;
  /** Each row's, if they were asked for. */
  readonly labels?: readonly (string | undefined)[];
  /** Each label's, unless the format has just one place for labels. */
  readonly labelSources?: readonly (LabelSource | undefined)[];
  /** Those that were asked for, and that each row has. */
  readonly fields?: readonly Kept[];
  /** See `ReadOptions`. */
  readonly exported?: readonly Exported[];
  /** Whether the rows were parsed one by one, as those of text, Parquet and Arrow are. */
  readonly parsed?: boolean;
  /** On the first block, where the format and the source allow it. */
  readonly seekable?: Seekable;
}

export interface ReadOptions {
  /** The file's name, for its extension. */
  readonly name?: string;
  /** Overrides both name and content. */
  readonly from?: InputFormat;
  /** Needed for raw arrays; tells a leading row number from a value in text. */
  readonly dim?: number;
  /** The array to read, in a file that names its arrays. */
  readonly dataset?: string;
  /** Read where `dataset` is absent and the file holds several. */
  readonly usualDataset?: string;
  /** The column or field that holds the vector, or a range of columns. */
  readonly column?: string;
  /** Whether a text table begins with column names, where that cannot be told. */
  readonly header?: boolean;
  /** What vectors that come as bytes hold. */
  readonly binary?: BinaryType;
  /** Rows to leave out first. */
  readonly skip?: number;
  /** The most rows to read after those. */
  readonly limit?: number;
  /** Whether blocks should carry the rows' labels. Those that are "incidental" get no note and no check. */
  readonly labels?: boolean | "incidental";
  /** The column or field that holds them. */
  readonly labelColumn?: string;
  /** The columns or fields that blocks should carry as `fields`. */
  readonly keep?: readonly string[];
  /** Whether to know the layout of unq-export, whose blocks then carry `exported` in place of labels and fields. */
  readonly exports?: boolean;
  /** Whether a table's rows with nothing in any cell are only spacing. */
  readonly skipEmptyRows?: boolean;
  /** Whether rows of ids are expected, rather than vectors. */
  readonly ids?: boolean;
  /** Hears of each guess that a user may want to check. */
  readonly note?: (line: Message) => void;
}

export const AGAIN = "download or copy it again";

export const TO_UTF8 = "convert the file, as with iconv -f cp1252 -t utf-8";

export const unlessCropped = (rows: number): Message =>
  phrase`${AGAIN}, or pass ${option("limit", rows)} if it was cropped on purpose`;

/** Text from a file, fit for a one-line message. */
export const quote = (text: string): string => JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}...` : text);
export const listNames = (names: readonly string[]): string =>
  names.slice(0, 6).map(quote).join(", ") + (names.length > 6 ? ", ..." : "");

/** What a library threw while it read a file of this kind, as an error of ours. */
export function corrupted(kind: string, error: unknown): unknown {
  if (error instanceof DataError || (error instanceof Error && "syscall" in error)) return error;
  return new DataError(
    `the ${kind} file is truncated or corrupted (${quote(String((error as Error).message))}); ${AGAIN}`,
  );
}

export const strideOf = ({ type, dim, gap = 0 }: Layout): number => gap + dim * sizeOf(type);
export const rowsPerBlock = (layout: Layout): number => Math.ceil(CHUNK_BYTES / (4 * layout.dim + 4));
export const emptyBlock = (layout: Layout, first: number): Block => ({ ...layout, first, rows: 0, bytes: allocate(0) });

export function checkDim(dim: number, { ids }: ReadOptions): void {
  if (dim >= (ids ? 0 : 1) && dim <= MAX_ROW_DIM) return;
  throw new DataError(
    phrase`the header gives dimension ${dim}, outside 1 to ${MAX_ROW_DIM}; check the format, or name it with ${option("from")}`,
  );
}

/** Rows of no ids take no bytes, so a header could promise any number of them. */
const MAX_EMPTY_ROWS = 2 ** 24;

export function checkShape(rows: number, dim: number, options: ReadOptions): void {
  checkDim(rows ? dim : Math.max(dim, 1), options);
  if (dim === 0 && rows > MAX_EMPTY_ROWS) {
    throw new DataError(
      `the header gives ${rows} rows of no ids, over the limit of ${MAX_EMPTY_ROWS}; make the file again`,
    );
  }
}

/** The values alone, aligned and in this machine's byte order. */
function elements(block: Block) {
  const { type, rows, dim, gap = 0, bytes } = block;
  const size = dim * sizeOf(type);
  const copy = Buffer.allocUnsafeSlow(rows * size);
  if (!gap) copy.set(bytes.subarray(0, copy.length));
  for (let row = 0; gap && row < rows; row++) {
    copy.set(bytes.subarray(row * (gap + size) + gap, (row + 1) * (gap + size)), row * size);
  }
  if (block.bigEndian && sizeOf(type) > 1) copy[`swap${(8 * sizeOf(type)) as 16 | 32 | 64}`]();
  return new ARRAYS[type](copy.buffer);
}

let halves: Float32Array | undefined;

function refuseValue({ first, dim }: Block, index: number, value: number | bigint): never {
  const where = `row ${first + Math.floor(index / dim)}, value ${index % dim}`;
  if (Number.isFinite(Number(value))) {
    throw new DataError(`${where}: a 32-bit float cannot hold ${value}, so it would be lost; rescale the data`);
  }
  throw new DataError(`${where}: ${value} is not a finite number; remove or repair that row`);
}

/** Finite 32-bit floats, in the start of `into` if given. Wider floats are rounded; integers must fit exactly. */
export function toMatrix(kernels: Kernels, block: Block, into?: Float32Array): Matrix {
  const { type, rows, dim, gap = 0, bytes } = block;
  const data = into?.subarray(0, rows * dim) ?? new Float32Array(allocate(4 * rows * dim).buffer);
  const direct = type === "u8" || (type === "f32" && !block.bigEndian);
  if (direct && kernels.unpackRows({ out: data, bytes, rows, dim, gap, valueBytes: sizeOf(type) }))
    return { data, rows, dim };
  const values = elements(block);
  if (type === "f16") {
    halves ??= new Float32Array(1 << 16).map((_, bits) => half(bits));
    for (let i = 0; i < data.length; i++) data[i] = halves[values[i] as number];
  } else if (type === "bf16") {
    const words = new Uint32Array(data.buffer, data.byteOffset, data.length);
    for (let i = 0; i < words.length; i++) words[i] = (values[i] as number) << 16;
  } else if (type === "i64" || type === "u64") {
    for (let i = 0; i < data.length; i++) {
      data[i] = Number(values[i]);
      if (BigInt(data[i]) !== values[i]) refuseValue(block, i, values[i]);
    }
  } else data.set(values as ArrayLike<number>);
  const exact = type === "i32" || type === "u32";
  for (let i = 0; i < data.length; i++) {
    if (!Number.isFinite(data[i]) || (exact && data[i] !== values[i])) {
      refuseValue(block, i, type.endsWith("f16") ? data[i] : values[i]);
    }
  }
  return { data, rows, dim };
}

/** Row numbers; -1 pads a short list, as Faiss writes it. */
export function toIds(block: Block): Matrix<BigInt64Array> {
  const { type, rows, dim, first } = block;
  if (type.includes("f") || sizeOf(type) === 1) {
    throw new DataError(`holds ${type} values, so vectors or distances, not ids; give neighbours, as from knn-gt`);
  }
  const values = elements(block);
  const data = new BigInt64Array(values.length);
  for (let i = 0; i < data.length; i++) {
    if (values[i] < -1) {
      throw new DataError(`row ${first + Math.floor(i / dim)}: ${values[i]} is no id; give neighbours, as from knn-gt`);
    }
    data[i] = BigInt(values[i]);
  }
  return { data, rows, dim };
}
