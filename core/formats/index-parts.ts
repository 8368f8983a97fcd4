// What any layout of an index's lists starts from, and ends with.
import { type RandomAccess, viewOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import type { Codec } from "../model/codec.ts";
import { FRAME_OVERHEAD, readFrameAt } from "./frames.ts";
import { readAt } from "./source.ts";
import { malformed } from "./stream.ts";

/** An index that has been read as far as its lists. */
export interface IndexFile {
  /** The whole file. */
  readonly file: RandomAccess;
  /** Of the model that it carries. */
  readonly codec: Codec;
  /** The number of IVF lists. */
  readonly lists: number;
  /** The number of codes in them all. */
  readonly count: number;
  /** The place in the file where the lists begin. */
  readonly start: number;
}

export const END_FRAME_BYTES = FRAME_OVERHEAD + 8;

export const misplaced = (): DataError =>
  new DataError(
    "the index is truncated, or has lost or gained bytes; copy or make it again, and never join indexes with cat",
  );

/** Checks the last two frames, and gives the directory's payload. */
export function readEnd({ file, codec, count, start }: Omit<IndexFile, "lists">, directoryAt: number): Uint8Array {
  if (directoryAt < start) throw misplaced();
  const bytesAt = readAt.bind(null, file);
  const directory = readFrameAt(codec.kernels, bytesAt, directoryAt, "DIRE", misplaced);
  const end = readFrameAt(codec.kernels, bytesAt, directory.end, "END.", misplaced);
  if (end.end !== file.size || end.payload.length !== 8) throw misplaced();
  if (Number(viewOf(end.payload).getBigUint64(0, true)) !== count) throw malformed("the index's counts disagree");
  return directory.payload;
}
