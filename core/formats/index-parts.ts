// What the readers of both layouts of an index share.
import { type RandomAccess, viewOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import type { Codec } from "../model/codec.ts";
import { FRAME_OVERHEAD, readFrameAt } from "./frames.ts";
import { readAt } from "./source.ts";
import { malformed } from "./stream.ts";

/** An index that has been read as far as its lists, which begin at `start`. */
export interface IndexFile {
  readonly file: RandomAccess;
  readonly codec: Codec;
  readonly lists: number;
  readonly count: number;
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
