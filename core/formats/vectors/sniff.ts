// Tells a format from its first bytes, and a file's name from a lie.

import { viewOf } from "../../bytes.ts";
import { DataError, type Message, option, phrase } from "../../errors.ts";
import { MAX_MODEL_DIM, MAX_ROW_DIM } from "../../limits.ts";
import { type Cursor, MAX_BUFFERED_BYTES } from "../cursor.ts";
import { inMemory, readAt } from "../source.ts";
import type { ReadOptions } from "./block.ts";
import {
  BIN_FORMATS,
  CONTAINERS,
  EXPORTS,
  formatOfName,
  type InputFormat,
  isAmong,
  RAW,
  TEXTS,
  VECS_FORMATS,
  type VecsFormat,
} from "./names.ts";
import { BIN_HEADER, binShape, binsOfSize } from "./packed.ts";

const SIGNATURES = { npy: "\x93NUMPY", npz: "PK\x03\x04", hdf5: "\x89HDF\r\n\x1a\n", parquet: "PAR1" };

const UNPACK = "unpack it first, or pipe it in unpacked";
const FOREIGN: readonly (readonly [RegExp, string])[] = [
  [
    /^(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--|script|meta|error)/i,
    "a web page, not data; download the file itself, by its direct address",
  ],
  [/^version https:\/\/git-lfs/, "a Git LFS pointer, not data; run git lfs pull"],
  [/^.{8}\{"__metadata__":\{"crc32"/s, "a model or a checkpoint; check the order of the arguments"],
  [/^\x28\xb5\x2f\xfd/, `compressed with zstd; ${UNPACK}`],
  [/^\xfd7zXZ/, `compressed with xz; ${UNPACK}`],
  [/^BZh\d1AY/, `compressed with bzip2; ${UNPACK}`],
  [/^.{256}\0ustar/s, `a tar archive; ${UNPACK}`],
];

export const latin1 = (bytes: Uint8Array, length: number): string => String.fromCharCode(...bytes.subarray(0, length));

/** Waits for no more bytes than it takes to rule the signature out. */
export async function startsWith(cursor: Cursor, signature: string): Promise<boolean> {
  for (let i = 0; i < signature.length; ) {
    const head = await cursor.peek(i + 1);
    if (head.length <= i || !signature.startsWith(latin1(head, signature.length))) return false;
    i = head.length;
  }
  return true;
}

/** Says what the input is, if it is a known kind of file that holds no vectors for us. */
export function refuseForeign(head: Uint8Array): void {
  const text = latin1(head, 512);
  const found = FOREIGN.find(([pattern]) => pattern.test(text));
  if (found) throw new DataError(`this is ${found[1]}`);
}

/** The 32-bit words after `start`, other than zeros. */
export function wordsIn(bytes: Uint8Array, start: number, end = bytes.length): number[] {
  const view = viewOf(bytes);
  const count = Math.min(256, Math.floor((Math.min(end, bytes.length) - start) / 4));
  return Array.from({ length: Math.max(0, count) }, (_, i) => view.getInt32(start + 4 * i, true)).filter(Boolean);
}

/** As floats these would all be NaN or under 1e-37. */
export const areSmallIntegers = (words: number[]): boolean =>
  words.every((word) => word <= 2 ** 24 && word > -(2 ** 22));

/** Real floats lie within a few orders of magnitude of each other; other data read as floats does not. */
function areFloats(words: number[]): boolean {
  const exponents = words.map((word) => (word >>> 23) & 255);
  return Math.min(...exponents) > 0 && Math.max(...exponents) - Math.min(...exponents) <= 40;
}

/** How many rows of `stride` bytes, after the first, repeat its header, and whether all at hand do. */
function repeats(head: Uint8Array, stride: number): { rows: number; always: boolean } {
  let rows = 0;
  for (let at = stride; at < head.length; at += stride, rows++) {
    if (head.subarray(at, at + 4).some((byte, i) => byte !== head[i])) return { rows, always: false };
  }
  return { rows, always: true };
}

const dimIn = (head: Uint8Array): number => (head.length < 4 ? -1 : viewOf(head).getInt32(0, true));

/** "fvecs" stands for ivecs too, which has the same layout. Undefined where the rows' headers show neither. */
function vecsByHeaders(head: Uint8Array, least: number): VecsFormat | undefined {
  const dim = dimIn(head);
  if (dim < 1 || dim > MAX_ROW_DIM) return undefined;
  const narrow = repeats(head, 4 + dim);
  const wide = repeats(head, 4 + 4 * dim);
  // Rows of 2 or 8 bytes pass for rows of floats as well, so bytes come first.
  if (narrow.rows >= least && (narrow.always || narrow.rows > 4 * (wide.rows + 1))) return "bvecs";
  return wide.rows >= least ? "fvecs" : undefined;
}

/** A count, a dimension, then floats. */
function isFbinStart(head: Uint8Array): boolean {
  const [, dim] = binShape(head);
  const words = wordsIn(head, BIN_HEADER);
  return dim >= 1 && dim <= MAX_ROW_DIM && words.length > 1 && areFloats(words);
}

/** Decides within the first row where it can, so that a live query is not kept waiting for the next. */
async function sniffVecs(cursor: Cursor, dim: number): Promise<VecsFormat | undefined> {
  const narrow = 4 + dim;
  const wide = 4 + 4 * dim;
  const start = await cursor.peek(dim <= MAX_MODEL_DIM ? narrow : wide + 4);
  const words = wordsIn(start, 4, narrow);
  const likeBytes = !areFloats(words) && !areSmallIntegers(words) && !isFbinStart(start);
  if (likeBytes && (start.length === narrow || vecsByHeaders(start, 1) === "bvecs")) return "bvecs";
  const head = await cursor.peek(wide);
  if (head.length === narrow) return "bvecs";
  return vecsByHeaders(head, 1) ?? (head.length === wide && !isFbinStart(head) ? "fvecs" : undefined);
}

async function sniffIds(cursor: Cursor, dim: number): Promise<InputFormat> {
  const head = await cursor.peek(dim < 0 || dim > MAX_ROW_DIM ? BIN_HEADER : 3 * (4 + 4 * dim));
  if (dim < 0 || dim > MAX_ROW_DIM || !repeats(head, 4 + 4 * dim).always) return "ibin";
  const size = cursor.size ?? head.length;
  return size % (4 + 4 * dim) && binsOfSize(head, size).length ? "ibin" : "ivecs";
}

async function sniffBinary(cursor: Cursor, options: ReadOptions): Promise<InputFormat> {
  const dim = dimIn(await cursor.peek(4));
  if (options.ids) return sniffIds(cursor, dim);
  const vecs = dim >= 1 && dim <= MAX_ROW_DIM ? await sniffVecs(cursor, dim) : undefined;
  const bins = binsOfSize(await cursor.peek(0), cursor.size);
  if (vecs) return vecs;
  if (bins[0] === "fbin" || bins[0] === "ibin" || bins.length === 1) return bins[0];
  const head = await cursor.peek(512);
  refuseForeign(head);
  if (isFbinStart(head) && !bins.length) return "fbin";
  if (bins.length) throw new DataError(phrase`its bytes may be signed or not; pass ${fromOneOf(bins)}`);
  if (dim >= 1 && dim <= MAX_MODEL_DIM && head.length < 4 + 4 * dim) return "fvecs";
  throw new DataError(
    phrase`cannot tell the format, or it is corrupted; name it with ${option("from")} (and ${option("dim")} for a raw array)`,
  );
}

/** Binary formats start with small integers, so with control characters; wide encodings of text are told apart. */
async function isText(cursor: Cursor): Promise<boolean> {
  let head = await cursor.peek(2);
  if (head.length === 2 && head[1] === 10 && head[0] >= 48 && head[0] <= 57) return true;
  head = await cursor.peek(4);
  const printable = (byte: number): boolean => byte >= 32 || byte === 9 || byte === 10 || byte === 13;
  const shape = Array.from(head.subarray(0, 4), (byte) => (byte === 0 ? "0" : printable(byte) ? "a" : "?")).join("");
  if (/^a+$/.test(shape) || /^(\xff\xfe|\xfe\xff|\0\0\xfe\xff)/.test(latin1(head, 4))) return true;
  if (shape !== "a0a0" && shape !== "0a0a") return false;
  const more = (await cursor.peek(8)).subarray(4, 8);
  return more.every((byte, i) => (shape[i] === "0" ? byte === 0 : printable(byte)));
}

/** A header's length, and JSON. Any vecs file with that first word has the bytes that this waits for in its first row. */
async function isSafetensors(cursor: Cursor): Promise<boolean> {
  const length = Math.min(dimIn(await cursor.peek(4)), 508);
  return length >= 16 && /^.{4}\0{4}\{\s*"[^\0]*":\s*\{/s.test(latin1(await cursor.peek(4 + length), 4 + length));
}

export const WORD2VEC_HEADER = /^(\d{1,15}) (\d{1,7}) ?\r?\n/;

/** Whether floats in binary, and not in text, follow a word2vec header and its first word. */
async function isWord2vec(cursor: Cursor, { dim: expected }: ReadOptions): Promise<boolean> {
  // A live query of two whole numbers must not wait for the next.
  if (expected === 2 && cursor.size === undefined) return false;
  let text = "";
  for (let ended = false; !ended && text.length < 1024; ) {
    const head = await cursor.peek(text.length + 1);
    ended = head.length === text.length;
    text = latin1(head, 1024);
    if (!/^\d+( \d* ?\r?(\n|$)|$)/.test(text)) return false;
    const [header, , dim] = WORD2VEC_HEADER.exec(text) ?? [];
    const values = header && /^[^ \n]* (.*)/s.exec(text.slice(header.length))?.[1].slice(0, 4 * Number(dim));
    if (!values) continue;
    // In text, the first number and its like run to the end of the line.
    if (/^[ -~\t]{3,}[\r\n]|^[-+\d.e ]{16}|^\d[\r\n][ -~]/i.test(values)) return false;
    if (values.length === 4 * Number(dim) || text.length === 1024 || ended)
      return /[^\t\n\r -~]/.test(values) && !/^[-+\d.e ]{3}/.test(values);
  }
  return false;
}

/** A program such as MATLAB may put a block of its own before HDF5's signature: 512 bytes, times a power of two. */
async function hasUserBlock(cursor: Cursor, mayWait: boolean): Promise<boolean> {
  const file =
    cursor.size !== undefined ? await cursor.whole() : inMemory(await cursor.peek(mayWait ? MAX_BUFFERED_BYTES : 1));
  for (let at = 512; at < file.size; at *= 2) if (latin1(readAt(file, at, 8), 8) === SIGNATURES.hdf5) return true;
  return false;
}

const fromOneOf = (formats: readonly string[]): Message =>
  formats.map((format, at) => [at ? " or " : "", option("from", format)]);

export const mislabelled = (named: string, found: string, ways = [found]): DataError =>
  new DataError(phrase`is named ${named} but looks like ${found}; rename it, or pass ${fromOneOf(ways)}`);

async function checkName(cursor: Cursor, named: InputFormat): Promise<void> {
  const head = await cursor.peek(4);
  const bins = binsOfSize(head, cursor.size);
  if (isAmong(bins, named)) return;
  // A stream's size is unknown, so it takes more rows to rule out a *bin file whose values repeat its count.
  const vecs = vecsByHeaders(head, cursor.size === undefined ? 8 : 2);
  if (isAmong(VECS_FORMATS, named) && vecs && (vecs === "bvecs") === (named === "bvecs")) return;
  const found = vecs ?? bins[0] ?? (isAmong(VECS_FORMATS, named) || !cursor.size ? undefined : vecsByHeaders(head, 1));
  if (found) throw mislabelled(named, found);
  if (!(await isText(cursor)) && isAmong(VECS_FORMATS, named)) return;
  const more = await cursor.peek(512);
  refuseForeign(more);
  if (/^(\xef\xbb\xbf)?[\t\n\r -~]+$/.test(latin1(more, 64))) throw mislabelled(named, "text", ["csv", "json"]);
}

/** The format of an input that is neither empty nor gzipped. "txt" stands for any text. */
export async function detectFormat(cursor: Cursor, options: ReadOptions): Promise<InputFormat> {
  const { from } = options;
  const named = from ?? formatOfName(options.name);
  if ((named ?? "hdf5") === "hdf5" && (await hasUserBlock(cursor, !!named))) return "hdf5";
  // On what is at hand; paths that can wait for more bytes look again.
  refuseForeign(await cursor.peek(1));
  for (const format of CONTAINERS) {
    if (!(await startsWith(cursor, SIGNATURES[format]))) continue;
    // A zip archive is opened whatever its name, since only its members tell what it is.
    if (named && named !== format && (format !== "npz" || from)) throw mislabelled(named, format);
    return format;
  }
  if (isAmong(EXPORTS, named)) return named;
  // An Arrow stream starts with a marker that no count or dimension can be.
  if (!from && ((await startsWith(cursor, "ARROW1\0")) || (!named && (await startsWith(cursor, "\xff\xff\xff\xff"))))) {
    if (named) throw mislabelled(named, "arrow");
    return "arrow";
  }
  if (isAmong(CONTAINERS, named)) {
    refuseForeign(await cursor.peek(2048));
    throw new DataError(
      phrase`does not start as ${named} files do, so it is truncated or mislabelled; check it, or pass ${option("from")}`,
    );
  }
  if (isAmong(RAW, named)) return named;
  if (isAmong(VECS_FORMATS, named) || isAmong(BIN_FORMATS, named)) {
    if (!from) await checkName(cursor, named);
    return named;
  }
  if (await isText(cursor)) return !from && (await isWord2vec(cursor, options)) ? "word2vec" : (named ?? "txt");
  const found = (await isSafetensors(cursor)) ? "safetensors" : await sniffBinary(cursor, options);
  refuseForeign(await cursor.peek(0));
  if (isAmong(TEXTS, named)) throw mislabelled(named, found);
  return found;
}
