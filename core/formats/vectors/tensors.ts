// A safetensors file: the length of a JSON header, the header, and then each tensor's bytes.
import { viewOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { MAX_HEADER_BYTES } from "../../limits.ts";
import type { Cursor } from "../cursor.ts";
import { areSizes } from "../safetensors.ts";
import { parseObject } from "../stream.ts";
import { pickDataset, rowsAndDim } from "./arrays.ts";
import { AGAIN, type Block, isElementType, quote, type ReadOptions, strideOf } from "./block.ts";
import { readPacked } from "./packed.ts";

interface Entry {
  readonly dtype: unknown;
  readonly shape: number[];
  readonly data_offsets: number[];
}

const broken = (): DataError => new DataError(`the safetensors header is truncated or corrupted; ${AGAIN}`);

async function readHeader(cursor: Cursor): Promise<Record<string, Entry>> {
  const start = await cursor.take(8, 1);
  const length = start.length === 8 ? Number(viewOf(start).getBigUint64(0, true)) : 0;
  const header = length > 0 && length <= MAX_HEADER_BYTES && parseObject(await cursor.take(length, 1));
  if (!header) throw broken();
  const { __metadata__: _, ...entries } = header as Record<string, Entry>;
  const isSound = (entry: Entry): boolean =>
    areSizes(entry?.shape) && areSizes(entry.data_offsets) && entry.data_offsets.length === 2;
  if (!Object.values(entries).every(isSound)) throw broken();
  return entries;
}

export async function* readSafetensors(cursor: Cursor, options: ReadOptions): AsyncGenerator<Block> {
  const entries = await readHeader(cursor);
  const name = pickDataset(Object.keys(entries), options);
  const { dtype, shape, data_offsets: offsets } = entries[name];
  const type = String(dtype).toLowerCase().replace("bool", "u8");
  if (!isElementType(type)) throw new DataError(`${quote(name)} holds ${quote(type)} values; save it as float32`);
  const [rows, dim] = rowsAndDim(shape, options);
  const [start, end] = offsets;
  if (end - start !== rows * strideOf({ type, dim })) throw broken();
  if ((await cursor.skip(start)) < start) throw new DataError(`truncated before ${quote(name)}; ${AGAIN}`);
  const last = Object.values(entries).reduce((most, entry) => Math.max(most, entry.data_offsets[1]), 0);
  yield* readPacked(cursor, { type, dim }, options, { rows, trailer: last - end });
}
