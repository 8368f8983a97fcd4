import { createGunzip, createInflateRaw } from "node:zlib";
import { DataError } from "../errors.ts";

/** Unpacks a gzip file, or the bare deflate data of a zip member, as it arrives. */
export async function* inflate(chunks: AsyncIterable<Uint8Array>, kind: "gzip" | "zip"): AsyncGenerator<Uint8Array> {
  const stream = (kind === "gzip" ? createGunzip : createInflateRaw)({ chunkSize: 1 << 18 });
  async function feed(): Promise<void> {
    for await (const chunk of chunks) await new Promise((written) => stream.write(chunk, written));
    stream.end();
  }
  feed().catch((error) => stream.destroy(error));
  try {
    yield* stream;
  } catch (error) {
    const { code, message } = error as Error & { code?: string };
    if (!code?.startsWith("Z_")) throw error;
    const cause = code === "Z_BUF_ERROR" ? "truncated" : `corrupted (${message})`;
    throw new DataError(`the ${kind} data is ${cause}; download or copy it again`);
  }
}
