import { setTimeout as wait } from "node:timers/promises";
import { reusable } from "../../core/bytes.ts";
import { DataError, type Message } from "../../core/errors.ts";
import { isStream, STREAM_MAGIC } from "../../core/formats/frames.ts";
import { CHUNK_BYTES, isRandomAccess, joinBytes } from "../../core/formats/source.ts";
import { type Block, type ReadOptions, toMatrix } from "../../core/formats/vectors/block.ts";
import { BINARY_TYPES, formatOfName, INPUT_FORMATS } from "../../core/formats/vectors/names.ts";
import { readBlocks, unzipped } from "../../core/formats/vectors/read.ts";
import { bookkeepingAmong, outOfOrder } from "../../core/formats/vectors/shard-order.ts";
import { MAX_ROW_DIM } from "../../core/limits.ts";
import type { Matrix, Metric } from "../../core/matrix.ts";
import type { QueryLabels } from "../../core/types/results.ts";
import { type Input, inputName, readInput } from "../../lib/io/input.ts";
import { currentKernels } from "../../lib/io/kernels.ts";
import { heedSignals } from "../../lib/io/signals.ts";
import { note, withFlags } from "../../lib/io/stderr.ts";
import { choice, flag, integer, text, toggle, type Values } from "./flags.ts";

/** The flags of every command that reads vectors. */
export const readerFlags = {
  from: choice("format of the vectors, where name and content do not tell", INPUT_FORMATS),
  dim: integer("values in a vector: needed for raw arrays, checked for the rest", 1, MAX_ROW_DIM),
  dataset: text("array to read from an HDF5, .npz or safetensors file"),
  column: text("column or JSON field that holds the vector, or a range of columns such as 2-129"),
  binary: choice("what vectors in base64 or in a binary column hold, if not float32", BINARY_TYPES),
  header: flag("whether a text table starts with column names, where that is unclear: yes, no", "yes or no", (given) =>
    given === "yes" || given === "no" ? given === "yes" : undefined,
  ),
  skipEmptyRows: toggle("pass over a text table's rows of empty cells, which otherwise count as missing vectors"),
  skip: integer("leave out this many vectors first"),
  limit: integer("read at most this many vectors"),
};
export type ReaderFlags = Partial<Values<typeof readerFlags>>;

export const queryLabelColumn = text(
  "the column or JSON field that holds the queries' labels (default: one named like id)",
);

/** Added by a command that reads both queries and a base. */
export const queryFlags = {
  queryFrom: { ...readerFlags.from, describe: "--from for the queries alone" },
  queryDataset: text("--dataset for the queries (default: test)"),
  queryLabelColumn,
};

export interface QueryReaderFlags extends ReaderFlags {
  /** The column or field that holds the queries' labels. */
  readonly queryLabelColumn?: string;
}

/** How such a command reads its queries: --skip, --limit and --dataset are the base's alone. */
export function forQueries(path: string | undefined, flags: ReaderFlags & Values<typeof queryFlags>): QueryReaderFlags {
  const from = flags.queryFrom ?? (formatOfName(path) ? undefined : flags.from);
  const { dim, column, binary, header, skipEmptyRows, queryDataset, queryLabelColumn } = flags;
  return { from, dim, column, binary, header, skipEmptyRows, dataset: queryDataset, queryLabelColumn };
}

export interface Expectation extends Pick<ReadOptions, "labels" | "labelColumn" | "keep" | "exports"> {
  /** Picks `test` or `train` from an ann-benchmarks file when --dataset is absent. */
  readonly role?: "queries" | "base" | "learn";
  /** Under cosine, a zero vector is refused. */
  readonly metric?: Metric;
  /** Any other dimension is refused. */
  readonly dim?: number;
  /** Whose dimension that is (default: "the model"). */
  readonly dimOf?: string;
  /** A promise to be done with each batch before asking for the next, so that its memory is reused: much faster. */
  readonly transient?: boolean;
  /** Takes the input's bytes if it is one of our framed streams, which is otherwise refused. */
  readonly onStream?: (chunks: AsyncIterable<Uint8Array>) => Promise<void>;
}

export interface Labelled extends Matrix {
  /** Each row's, if they were asked for. */
  readonly labels?: readonly string[];
}

/** Non-empty batches of one width and finite values, each yielded as soon as it has arrived. */
export interface Vectors<Batch = Labelled> extends AsyncIterable<Batch> {
  /** Of the first file, for messages. */
  readonly name: string;
  /** The share read so far, where that is known. */
  fraction(): number | undefined;
}

/** A file; standard input if omitted or "-"; or several files read as one, to which --skip and --limit apply. */
type Paths = string | undefined | readonly string[];

const PIPE_BYTES = 1 << 16;

/** A full pipe means that more is about to come: joins it into larger chunks, since kernels like large batches. */
async function* gathered(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const iterator = chunks[Symbol.asyncIterator]();
  const parts: Uint8Array[] = [];
  for (;;) {
    const next = iterator.next();
    if (parts.length && !(await Promise.race([next, wait(1)]))) yield joinBytes(parts.splice(0));
    const { done, value } = await next;
    if (!done) parts.push(value);
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    if (parts.length && (done || length < PIPE_BYTES || length >= CHUNK_BYTES)) yield joinBytes(parts.splice(0));
    if (done) return;
  }
}

const noted = new Set<string>();

/** A file may be read many times, and shards give the same note one after another. */
export function noteOnce(name: string, message: Message): void {
  const line = withFlags(message);
  if (!noted.has(line)) note(`${name}: ${line}`);
  noted.add(line);
}

/** Files that are read as one, without any that only describe them. */
export function shardsAmong(paths: readonly string[]): string[] {
  const others = bookkeepingAmong(paths);
  for (const name of others) noteOnce(name, "passed over, like any other file that only describes the data set");
  const shards = paths.filter((path) => !others.includes(path));
  const [before, after] = outOfOrder(shards) ?? [];
  if (before)
    noteOnce(before, `comes before ${after}, and ids follow that order; sort -V puts names in order of number`);
  return shards;
}

function refuseZeros({ data, rows, dim }: Matrix, first: number): void {
  for (let row = 0; row < rows; row++) {
    let at = 0;
    while (at < dim && data[row * dim + at] === 0) at++;
    if (at === dim) throw new DataError(`row ${first + row}: a zero vector has no direction for cosine; remove it`);
  }
}

/** The block's vectors, in the start of `into` if given. */
export function vectorsIn(block: Block, metric?: Metric, into?: Float32Array): Matrix {
  const vectors = toMatrix(currentKernels(), block, into);
  if (metric === "cosine") refuseZeros(vectors, block.first);
  return vectors;
}

/** As `readVectors`, but leaves it to `convert` to make a batch of each block, whose first row is `row` of all files. */
export function readRows<Batch>(
  paths: Paths,
  flags: ReaderFlags,
  expected: Expectation,
  convert: (block: Block, row: number) => Batch,
): Vectors<Batch> {
  const files = typeof paths === "object" ? shardsAmong(paths) : [paths];
  const { from, dataset, column, binary, header, skipEmptyRows, skip = 0, limit = Infinity } = flags;
  const { role, labels, labelColumn, keep, exports } = expected;
  const usualDataset = role && (role === "queries" ? "test" : "train");
  const common = { from, dataset, usualDataset, column, binary, header, skipEmptyRows, labels, labelColumn, keep };
  let dim = expected.dim ?? flags.dim;
  let dimOf = expected.dim === undefined ? "--dim" : (expected.dimOf ?? "the model");
  let fraction: number | undefined;
  /** Rows passed so far, the skipped included. */
  let passed = 0;

  async function* readFile(chunks: AsyncIterable<Uint8Array>, input: Input, index: number): AsyncGenerator<Batch> {
    const before = passed;
    const window = { skip: Math.max(0, skip - before), limit: limit - Math.max(0, before - skip) };
    const options = { ...common, ...window, exports, name: files[index], dim: flags.dim ?? dim };
    const cursor = await unzipped(isRandomAccess(input.source) ? input.source : gathered(chunks));
    if (expected.onStream && isStream(await cursor.peek(STREAM_MAGIC.length))) return expected.onStream(cursor.rest());
    for await (const block of readBlocks(cursor, { ...options, note: (line) => noteOnce(input.name, line) })) {
      passed = before + block.first + block.rows;
      if (block.rows === 0) continue;
      if (dim === undefined) dimOf = input.name;
      dim ??= block.dim;
      if (block.dim !== dim)
        throw new DataError(`has dimension ${block.dim}, against ${dim} in ${dimOf}; use vectors of the same kind`);
      const read = input.fraction();
      fraction = limit < Infinity ? (passed - skip) / limit : read && (index + read) / files.length;
      yield convert(block, before + block.first);
      await heedSignals();
    }
  }

  async function* batches(): AsyncGenerator<Batch> {
    passed = 0;
    for (const [index, path] of files.entries()) {
      if (index > 0 && passed >= skip + limit) return;
      const start = passed;
      yield* readInput(path, (chunks, input) => readFile(chunks, input, index));
      if (files.length > 1 && passed === start && limit > 0)
        note(`${inputName(path)}: holds no vectors; if it should, later ids are off`);
    }
  }
  return { name: inputName(files[0]), fraction: () => fraction, [Symbol.asyncIterator]: batches };
}

/** Reads any vector format. Labels, where they are asked for, are the file's own or else row numbers. */
export function readVectors(paths: Paths, flags: ReaderFlags, expected: Expectation = {}): Vectors {
  const memory = expected.transient ? reusable(Float32Array) : undefined;
  let labelled = false;
  let warned = false;
  return readRows(paths, flags, expected, (block, row): Labelled => {
    const { rows, dim } = block;
    const batch = vectorsIn(block, expected.metric, memory?.(rows * dim));
    if (!expected.labels || (expected.labels === "incidental" && !block.labels)) return batch;
    const unnamed = block.labels?.indexOf(undefined) ?? -1;
    labelled ||= !!block.labels?.some(Boolean);
    if (expected.labels === true && labelled && unnamed >= 0 && !warned)
      note(`row ${row + unnamed} has no label, so it and any like it get their row numbers`);
    warned ||= labelled && unnamed >= 0;
    return { ...batch, labels: Array.from({ length: rows }, (_, i) => block.labels?.[i] ?? String(row + i)) };
  });
}

/** Reads queries, with their labels if the first has one. */
export function readQueries(
  path: string | undefined,
  flags: QueryReaderFlags,
  expected: Pick<Expectation, "dim" | "dimOf" | "metric" | "keep">,
): Vectors<Matrix & QueryLabels & { readonly kept?: Block["fields"] }> {
  const labelColumn = flags.queryLabelColumn;
  const labels = labelColumn !== undefined || "incidental";
  let labelled: boolean | undefined;
  return readRows(path, flags, { ...expected, role: "queries", labels, labelColumn }, (block, row) => {
    labelled ??= block.labels?.[0] !== undefined;
    const queryLabels = labelled ? block.labels?.map((label, at) => label ?? String(row + at)) : undefined;
    return { ...vectorsIn(block, expected.metric), queryLabels, kept: block.fields };
  });
}
