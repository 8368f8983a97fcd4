import { pipeline } from "node:stream";
import { createGunzip, createInflateRaw } from "node:zlib";
import { DataError } from "../errors.ts";

/** Unpacks a gzip file, or the bare deflate data of a zip member, as it arrives. */
export async function* inflate(chunks: AsyncIterable<Uint8Array>, kind: "gzip" | "zip"): AsyncGenerator<Uint8Array> {
  const unpacker = (kind === "gzip" ? createGunzip : createInflateRaw)({ chunkSize: 1 << 18 });
  try {
    // Errors reach whoever reads the last stream.
    yield* pipeline(chunks, unpacker, () => {});
  } catch (error) {
    const { code, message } = error as Error & { code?: string };
    if (!code?.startsWith("Z_")) throw error;
    const cause = code === "Z_BUF_ERROR" ? "truncated" : `corrupted (${message})`;
    throw new DataError(`the ${kind} data is ${cause}; download or copy it again`);
  }
}
