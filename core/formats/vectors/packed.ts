// Formats whose rows all take the same number of bytes: raw arrays, *vecs and *bin.

import type { RandomAccess } from "../../bytes.ts";
import { allocate, viewOf } from "../../bytes.ts";
import { DataError, option, phrase, UsageError } from "../../errors.ts";
import type { Cursor } from "../cursor.ts";
import {
  AGAIN,
  type Block,
  checkDim,
  checkShape,
  type ElementType,
  emptyBlock,
  type Layout,
  type ReadOptions,
  rowsPerBlock,
  type Seekable,
  sizeOf,
  strideOf,
  unlessCropped,
} from "./block.ts";
import { BIN_FORMATS, BINS, type BinFormat } from "./names.ts";

export const BIN_HEADER = 8;

/** A header's word on how many rows follow. */
export interface Count {
  /** How many. */
  readonly rows: number;
  /** Bytes that may follow those rows. */
  readonly trailer?: number;
}

export function truncated(rows: number, spare: number, count?: Count): DataError {
  if (!count)
    return new DataError(
      phrase`row ${rows}: truncated after ${spare} of its bytes; ${AGAIN}, or check ${option("from")} and ${option("dim")}`,
    );
  return new DataError(
    phrase`truncated: the header promises ${count.rows} rows but ${rows} follow; ${unlessCropped(rows)}`,
  );
}

export const overlong = (rows: number): DataError =>
  new DataError(
    phrase`more data follows the ${rows} rows that the header promises; give joined files one by one, or check ${option("from")}`,
  );

function seekPacked(file: RandomAccess, stride: number, total: number): Seekable {
  let buffer = allocate(0);
  return {
    rows: Math.min(total, Math.floor(file.size / stride)),
    packed: file,
    read(first, count) {
      if (buffer.length < count * stride) buffer = allocate(2 * count * stride);
      const bytes = buffer.subarray(0, count * stride);
      const got = file.read(bytes, first * stride);
      if (got < bytes.length) throw truncated(first + Math.floor(got / stride), got % stride);
      return bytes;
    },
  };
}

/** Reads the rows that `skip` and `limit` select, seeking where the cursor can. */
export async function* readPacked(
  cursor: Cursor,
  layout: Layout,
  { skip = 0, limit = Infinity }: ReadOptions,
  count?: Count,
): AsyncGenerator<Block> {
  const stride = strideOf(layout);
  const total = count?.rows ?? Infinity;
  const end = Math.min(total, skip + limit);
  if (count && cursor.size !== undefined) {
    const spare = cursor.size - cursor.position() - total * stride;
    if (spare < (end - total) * stride) throw truncated(total + Math.floor(spare / stride), 0, count);
    if (spare > 0 && spare !== count.trailer) throw overlong(total);
  }
  const seekable = cursor.size === undefined ? undefined : seekPacked(await cursor.whole(), stride, total);
  let row = Math.min(skip, total);
  const skipped = await cursor.skip(row * stride);
  if (skipped < row * stride) {
    row = Math.floor(skipped / stride);
    if (count || skipped % stride) throw truncated(row, skipped % stride, count);
  }
  yield { ...emptyBlock(layout, row), seekable };
  while (row < end) {
    const most = Math.min(end - row, rowsPerBlock(layout));
    const bytes = await cursor.take(stride, stride && most);
    if (bytes.length === 0 && !count) return;
    if (bytes.length < stride) throw truncated(row, bytes.length, count);
    const rows = stride ? bytes.length / stride : most;
    yield { ...layout, bytes, rows, first: row };
    row += rows;
  }
  // Reading to the very end is also what makes gzip and zip check their sums.
  const spare = row === total ? await cursor.skip(Infinity) : 0;
  if (spare && spare !== count?.trailer) throw overlong(total);
}

export function readRaw(cursor: Cursor, type: ElementType, options: ReadOptions): AsyncGenerator<Block> {
  if (!options.dim)
    throw new UsageError(phrase`a raw ${type} array does not say how wide its rows are; add ${option("dim")}`);
  return readPacked(cursor, { type, dim: options.dim }, options);
}

function changedDim(row: number, found: number, dim: number): DataError {
  const cause = `row ${row}: its header gives dimension ${found}, after rows of ${dim}`;
  return new DataError(
    phrase`${cause}; the file is corrupted, mixes sets, or is in another format (see ${option("from")})`,
  );
}

function checkHeaders(block: Block): void {
  const view = viewOf(block.bytes);
  const stride = strideOf(block);
  for (let row = 0; row < block.rows; row++) {
    const found = view.getInt32(row * stride, true);
    if (found !== block.dim) throw changedDim(block.first + row, found, block.dim);
  }
}

/** Each row follows its dimension. */
export async function* readVecs(cursor: Cursor, type: ElementType, options: ReadOptions): AsyncGenerator<Block> {
  const head = await cursor.peek(4);
  if (head.length < 4) throw truncated(0, head.length);
  const dim = viewOf(head).getInt32(0, true);
  checkDim(dim, options);
  for await (const block of readPacked(cursor, { type, dim, gap: 4 }, options)) {
    checkHeaders(block);
    yield block;
  }
}

/** Some tools write the count and the dimension in 64 bits each. */
const hasWideHeader = (head: Uint8Array): boolean =>
  head.length > 2 * BIN_HEADER &&
  [1, 2, 3].every((word) => (viewOf(head).getUint32(4 * word, true) === 0) !== (word === 2));

const headerBytes = (head: Uint8Array): number => (hasWideHeader(head) ? 2 * BIN_HEADER : BIN_HEADER);

export const binShape = (head: Uint8Array): [rows: number, dim: number] =>
  head.length < BIN_HEADER
    ? [0, 0]
    : [viewOf(head).getUint32(0, true), viewOf(head).getUint32(headerBytes(head) / 2, true)];

/** The *bin formats under which a file that starts with `head` would have exactly this size. */
export function binsOfSize(head: Uint8Array, size: number | undefined): BinFormat[] {
  const [rows, dim] = binShape(head);
  const fits = (width: number): boolean => dim > 0 && size === headerBytes(head) + rows * dim * width;
  return BIN_FORMATS.filter((format) => fits(sizeOf(BINS[format])) || (format === "ibin" && fits(8)));
}

/** Two other layouts of ids begin as ibin does. */
function refuseOtherIds(head: Uint8Array, size: number | undefined, { from }: ReadOptions): void {
  const [rows, dim] = binShape(head);
  const body = size === undefined ? undefined : size - headerBytes(head);
  if (body !== undefined && body % (4 * rows * dim) && [1, 2].some((blocks) => body === 4 * (rows + blocks * dim)))
    throw new DataError(
      "this is the truth of a range search, with a count for each query; give that of a search for k",
    );
  const pairs = Math.min(dim, 16, (head.length - headerBytes(head)) >> 3);
  const wordAt = (at: number): number => viewOf(head).getInt32(headerBytes(head) + 4 * at, true);
  const halves = Array.from({ length: pairs }, (_, pair) => [wordAt(2 * pair), wordAt(2 * pair + 1)]);
  // No row of neighbours names id 0 twice.
  const isWide = pairs > 3 && halves.some(([low]) => low) && halves.every(([, high]) => high === 0);
  if (isWide && !from && (body ?? Infinity) >= 8 * rows * dim)
    throw new DataError(
      phrase`its values look like 64-bit ones; pass ${option("from", "u64bin")}, or ${option("from", "ibin")} if they are not`,
    );
}

/** The count and the dimension, then the rows. Ground truth may add a block of distances. */
export async function* readBin(cursor: Cursor, type: ElementType, options: ReadOptions): AsyncGenerator<Block> {
  const opening = await cursor.peek(BIN_HEADER);
  if (opening.length < BIN_HEADER) throw new DataError(`truncated inside its header; ${AGAIN}`);
  const head = binShape(opening)[1] ? opening : await cursor.peek(2 * BIN_HEADER + 1);
  const [rows, dim] = binShape(head);
  checkShape(rows, dim, options);
  if (type === "i32" && options.ids) refuseOtherIds(head, cursor.size, options);
  await cursor.skip(headerBytes(head));
  const trailer = /^(i32|.64)$/.test(type) ? 4 * rows * dim : undefined;
  yield* readPacked(cursor, { type, dim }, options, { rows, trailer });
}
