// Fetches rows by id from a file of vectors, or lets a kernel read them where they lie.
import { allocate } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { numberAt, wordsOf } from "../../ids.ts";
import { ELEMENTS } from "../../kernels/declarations.ts";
import type { Kernels } from "../../kernels/index.ts";
import type { Originals, RowsInPlace } from "../../types/originals.ts";
import { CHUNK_BYTES, isRandomAccess, type Source } from "../source.ts";
import { type Block, type ReadOptions, type Seekable, strideOf, toMatrix } from "./block.ts";
import { readBlocks, unzipped } from "./read.ts";

/** Reading through this many unwanted bytes costs about as much as another call. */
const GAP_BYTES = 1 << 13;

/** A typed array holds at most 4 GiB in Node 20. */
const MOST_VIEW_BYTES = 2 ** 31;

const cannotSeek = (what: string): DataError =>
  new DataError(
    `rows cannot be fetched by id from ${what}; copy it to a plain binary file, as with fvecs-cat -o base.npy`,
  );

/** The ids from `start` up to `end` lie among the `count` rows from `first` on, which are worth one read. */
export interface Run {
  readonly start: number;
  readonly end: number;
  readonly first: number;
  readonly count: number;
}

/** The ids rise, and a row takes `stride` bytes. */
export function* runsOf(ids: BigInt64Array, stride: number): Generator<Run> {
  const words = wordsOf(ids);
  for (let start = 0, end = 1; start < ids.length; start = end++) {
    const first = numberAt(words, start);
    const isNear = (next: number): boolean =>
      (next - numberAt(words, end - 1)) * stride <= GAP_BYTES + stride && (next - first) * stride < CHUNK_BYTES;
    while (end < ids.length && isNear(numberAt(words, end))) end++;
    yield { start, end, first, count: numberAt(words, end - 1) - first + 1 };
  }
}

function createFetcher(kernels: Kernels, layout: Block, read: Seekable["read"]): Originals["fetch"] {
  const stride = strideOf(layout);
  let gathered = allocate(0);
  return (ids, into) => {
    const words = wordsOf(ids);
    if (gathered.length < ids.length * stride) gathered = allocate(ids.length * stride);
    for (const { start, end, first, count } of runsOf(ids, stride)) {
      const bytes = read(first, count);
      // Rows that follow each other are copied together.
      for (let at = start, next = at + 1; at < end; at = next++) {
        while (next < end && numberAt(words, next) === numberAt(words, next - 1) + 1) next++;
        const from = (numberAt(words, at) - first) * stride;
        gathered.set(bytes.subarray(from, from + (next - at) * stride), at * stride);
      }
    }
    try {
      return toMatrix(kernels, { ...layout, bytes: gathered, rows: ids.length }, into);
    } catch (error) {
      // One by one, so that the message names the row.
      for (const id of ids) toMatrix(kernels, { ...layout, bytes: read(Number(id), 1), rows: 1, first: Number(id) });
      throw error;
    }
  };
}

/** Undefined where the file cannot be viewed, or where the kernel does not read its kind of number. */
function viewRows({ type, bigEndian, dim, gap = 0 }: Block, { rows: total, packed }: Seekable): Originals["inPlace"] {
  const element = (ELEMENTS as readonly string[]).indexOf(type);
  if (!packed || element < 0 || bigEndian) return undefined;
  const stride = strideOf({ type, dim, gap });
  const step = Math.floor(MOST_VIEW_BYTES / stride);
  const parts: RowsInPlace[] = [];
  for (let firstId = 0; firstId < total; firstId += step) {
    const rows = Math.min(step, total - firstId);
    const store = packed.view?.(firstId * stride, rows * stride);
    if (!store) return undefined;
    parts.push({ store, firstId, rows, gap, element });
  }
  return { parts, check: () => packed.stamp?.() };
}

export interface OriginalsFile extends Omit<Originals, "name"> {
  /** Lets go of whatever the format's reader holds. */
  close(): Promise<unknown>;
}

/** Undefined for a format whose rows cannot be found without reading those before them. */
export async function openOriginals(
  kernels: Kernels,
  source: Source,
  options: ReadOptions,
): Promise<OriginalsFile | undefined> {
  if (!isRandomAccess(source)) throw cannotSeek("a pipe, which cannot seek");
  const cursor = await unzipped(source);
  // The first row is read too, since it tells floats from integers where the name does not.
  const blocks = readBlocks(cursor, { ...options, usualDataset: "train", limit: 1 });
  const opening: Block | undefined = (await blocks.next()).value;
  if (!opening) throw new DataError("is empty; give the file that was encoded");
  if (!opening.seekable) {
    await blocks.return(undefined);
    if (opening.parsed) return undefined;
    throw cannotSeek(
      cursor.size === undefined ? "a gzipped file, which cannot seek" : "a compressed array, which cannot seek",
    );
  }
  const { type } = opening.seekable.rows ? ((await blocks.next()).value as Block) : opening;
  const layout = { ...opening, type };
  return {
    rows: opening.seekable.rows,
    dim: opening.dim,
    fetch: createFetcher(kernels, layout, opening.seekable.read),
    inPlace: viewRows(layout, opening.seekable),
    close: () => blocks.return(undefined),
  };
}

/** Several files as one, in which each one's ids go on from the one before. */
export function joinOriginals(files: readonly Originals[]): Originals {
  if (files.length === 1) return files[0];
  let rows = 0;
  const shards = files.map((file) => {
    rows += file.rows;
    return { file, firstId: rows - file.rows };
  });
  const dim = files.find((file) => file.rows)?.dim ?? 0;
  const other = files.find((file) => file.rows && file.dim !== dim);
  if (other)
    throw new DataError(`${other.name}: has dimension ${other.dim}, after files of ${dim}; use vectors of one kind`);
  const parts = shards.flatMap(
    ({ file, firstId }) => file.inPlace?.parts.map((part) => ({ ...part, firstId: firstId + part.firstId })) ?? [],
  );
  return {
    name: `${files[0].name} and ${files.length - 1} more`,
    rows,
    dim,
    shards: shards.map(({ file, firstId }) => ({ name: file.name, firstId })),
    fetch(ids, into) {
      let start = 0;
      for (const { file, firstId } of shards) {
        let end = start;
        while (end < ids.length && ids[end] < firstId + file.rows) end++;
        const own = ids.slice(start, end).map((id) => id - BigInt(firstId));
        if (own.length) file.fetch(own, into.subarray(start * dim));
        start = end;
      }
      return { data: into.subarray(0, ids.length * dim), rows: ids.length, dim };
    },
    inPlace: files.every(({ inPlace }) => inPlace)
      ? { parts, check: (ids) => files.forEach(({ inPlace }) => void inPlace?.check(ids)) }
      : undefined,
  };
}
