import { viewOf } from "../bytes.ts";
import type { Cursor } from "./cursor.ts";

/** By the byte-order mark, or by where the zeros of the first character fall. */
export function encodingOf([a, b, c, d]: Uint8Array): string {
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? "utf-32le" : "utf-16le";
  if (a === 0 && b === 0) return "utf-32be";
  if ((a === 0xfe && b === 0xff) || a === 0) return "utf-16be";
  return b === 0 ? "utf-16le" : "utf-8";
}

async function* decodeUtf32(cursor: Cursor, littleEndian: boolean): AsyncGenerator<string> {
  await cursor.skip(4);
  for (let bytes = await cursor.take(4, 4096); bytes.length; bytes = await cursor.take(4, 4096)) {
    const view = viewOf(bytes);
    const points = Array.from({ length: bytes.length >> 2 }, (_, i) => view.getUint32(4 * i, littleEndian));
    yield bytes.length < 4
      ? "\ufffd"
      : String.fromCodePoint(...points.map((point) => (point > 0x10ffff ? 0xfffd : point)));
  }
}

/** The text as it arrives, without its byte-order mark. Bytes that are not of its encoding become U+FFFD. */
export async function* decodeText(cursor: Cursor): AsyncGenerator<string> {
  const head = await cursor.peek(2);
  const encoding = encodingOf(head[0] === 0xff ? await cursor.peek(4) : head);
  if (encoding.startsWith("utf-32")) return yield* decodeUtf32(cursor, encoding === "utf-32le");
  const decoder = new TextDecoder(encoding);
  for await (const chunk of cursor.rest()) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}
