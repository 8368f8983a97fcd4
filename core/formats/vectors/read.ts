// The way in to every format. Rarely used parsers load on demand, to keep start-up short.
import { DataError, type OptionName, option, phrase } from "../../errors.ts";
import { type Kernels, plainKernels } from "../../kernels/index.ts";
import type { Matrix } from "../../matrix.ts";
import { type Cursor, openCursor } from "../cursor.ts";
import { STREAM_MAGIC } from "../frames.ts";
import { orReencoded, refuseReencodedFloats } from "../reencoded.ts";
import type { Source } from "../source.ts";
import { AGAIN, type Block, type ReadOptions, toMatrix } from "./block.ts";
import {
  BIN_FORMATS,
  BINS,
  CONTAINERS,
  EXPORTS,
  formatOfName,
  type InputFormat,
  isAmong,
  RAW,
  TABLES,
  TEXTS,
  VECS,
  VECS_FORMATS,
} from "./names.ts";
import { binsOfSize, readBin, readRaw, readVecs } from "./packed.ts";
import { areSmallIntegers, detectFormat, latin1, mislabelled, startsWith, wordsIn } from "./sniff.ts";

/** A cursor over the source's bytes, gunzipped if need be. */
export async function unzipped(source: Source): Promise<Cursor> {
  const cursor = openCursor(source);
  // A *bin file of 559,903 rows starts like gzip.
  if (!(await startsWith(cursor, "\x1f\x8b\x08")) || binsOfSize(await cursor.peek(0), cursor.size).length)
    return cursor;
  return openCursor((await import("../inflate.ts")).inflate(cursor.rest(), "gzip"));
}

export const isFramed = (cursor: Cursor): Promise<boolean> => startsWith(cursor, latin1(STREAM_MAGIC, 8));

async function refuseFramed(cursor: Cursor): Promise<never> {
  const kind = /"kind":"([a-z]{1,20})"/.exec(latin1(await cursor.peek(64), 256))?.[1] ?? "frames";
  const way = kind === "codes" || kind === "index" ? ", or turn them into vectors with unq-decode" : "";
  throw new DataError(
    `this is a stream of ${kind}, not vectors; check the order of the arguments and of the stages${way}`,
  );
}

async function parse(cursor: Cursor, format: InputFormat, options: ReadOptions): Promise<AsyncIterable<Block>> {
  if (isAmong(VECS_FORMATS, format)) return readVecs(cursor, VECS[format], options);
  if (isAmong(BIN_FORMATS, format)) return readBin(cursor, BINS[format], options);
  if (isAmong(RAW, format)) return readRaw(cursor, format, options);
  if (format === "npy") return (await import("./npy.ts")).readNpy(cursor, options);
  if (format === "npz") return (await import("./npz.ts")).readNpz(await cursor.whole(), options);
  if (format === "hdf5") return (await import("./hdf5.ts")).readHdf5(await cursor.whole(), options);
  if (format === "parquet") return (await import("./parquet.ts")).readParquet(await cursor.whole(), options);
  if (format === "arrow") return (await import("./arrow.ts")).readArrow(cursor, options);
  if (format === "safetensors") return (await import("./tensors.ts")).readSafetensors(cursor, options);
  if (format === "word2vec") return (await import("./word2vec.ts")).readWord2vec(cursor, options);
  return (await import("./text.ts")).readText(cursor, format, options);
}

/** Floats and integers share their layouts, so only the first row that is not all zeros tells them apart. */
async function* checkFloats(blocks: AsyncIterable<Block>, named: InputFormat | undefined): AsyncGenerator<Block> {
  let type: "f32" | "i32" | undefined;
  for await (const block of blocks) {
    const { gap = 0, dim, bytes } = block;
    const stride = gap + 4 * dim;
    for (let at = 0; !type && at < bytes.length; at += stride) {
      const start = bytes.subarray(at + gap, at + stride).findIndex(Boolean);
      if (start >= 0)
        type = areSmallIntegers(wordsIn(bytes, at + gap + start - (start % 4), at + stride)) ? "i32" : "f32";
    }
    if (type === "i32" && named) {
      const other = named.replace("f", "i");
      throw mislabelled(named, other, [other, named]);
    }
    yield type === "i32" ? { ...block, type } : block;
  }
}

function checkOptionsApply(format: InputFormat, options: ReadOptions): void {
  const { keep, labelColumn, column, binary, dataset, header, skipEmptyRows, note } = options;
  const isTable = isAmong(TABLES, format);
  if (!isTable && (keep || labelColumn !== undefined))
    throw new DataError(phrase`${format} has no named columns; leave ${option(keep ? "keep" : "labelColumn")} out`);
  const isText = isAmong(TEXTS, format) && !format.startsWith("json");
  const idle = Object.entries({
    column: !isTable && column,
    binary: !isTable && binary,
    dataset: !/^(hdf5|npz|safetensors)$/.test(format) && dataset,
    header: !isText && header !== undefined,
    skipEmptyRows: !isText && skipEmptyRows,
  }).filter(([, given]) => given);
  for (const [name] of idle)
    note?.(
      phrase`${option(name as OptionName)} does not apply to ${format === "txt" ? "text" : format}, so it does nothing here`,
    );
}

/** The selected rows of an input in any format, each block as soon as its bytes have arrived. */
export async function* readBlocks(cursor: Cursor, options: ReadOptions): AsyncGenerator<Block> {
  const named = options.from ?? formatOfName(options.name);
  const start = await cursor.peek(1);
  if (start.length === 0) {
    if (isAmong([...BIN_FORMATS, ...CONTAINERS, ...EXPORTS], named))
      throw new DataError(`is empty, so truncated; ${AGAIN}`);
    return;
  }
  if (await isFramed(cursor)) await refuseFramed(cursor);
  try {
    const format = await detectFormat(cursor, options);
    if (format === "fvecs" || format === "f32") refuseReencodedFloats(await cursor.peek(0));
    checkOptionsApply(format, options);
    const blocks = await parse(cursor, format, options);
    yield* (format === "fvecs" || format === "fbin") && !options.from ? checkFloats(blocks, named) : blocks;
  } catch (error) {
    // PowerShell's pipe may bring a line at a time, so more may be at hand by now.
    throw orReencoded(cursor.position() ? start : await cursor.peek(0), error);
  }
}

/** Vectors in any format, gzipped or not, as non-empty batches of finite 32-bit floats. */
export async function* parseVectors(
  source: Source,
  options: ReadOptions = {},
  kernels: Kernels = plainKernels,
): AsyncGenerator<Matrix> {
  for await (const block of readBlocks(await unzipped(source), options)) if (block.rows) yield toMatrix(kernels, block);
}
