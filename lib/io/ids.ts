// Text files of ids, one a line.
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import split from "split2";
import { DataError } from "../../core/errors.ts";
import { quote } from "../../core/formats/vectors/block.ts";
import { unzipped } from "../../core/formats/vectors/read.ts";
import { ID_LIMIT } from "../../core/ids.ts";
import { blame } from "./failure.ts";
import { openInput } from "./input.ts";

const LONGEST_LINE = 1 << 12;

/** As UTF-8, from that or from the UTF-16 that a byte-order mark announces. */
async function* textOf(start: Uint8Array, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder(start[0] === 0xff ? "utf-16le" : start[0] === 0xfe ? "utf-16be" : "utf-8");
  for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** Blank lines are passed over, and an id may come more than once. */
export async function readIds(path: string): Promise<BigInt64Array> {
  const input = openInput(path);
  let ids = new BigInt64Array(1024);
  let count = 0;
  let line = 0;
  const refusal = (what: string) => new DataError(`line ${line}: ${what}; give one id a line, from 0 to 2^63 - 1`);

  function take(text: string): undefined {
    line++;
    const word = text.trim();
    if (word === "") return;
    if (!/^\d{1,19}$/.test(word) || BigInt(word) >= ID_LIMIT) throw refusal(`${quote(word)} is not an id`);
    if (count === ids.length) {
      const held = ids;
      ids = new BigInt64Array(2 * count);
      ids.set(held);
    }
    ids[count++] = BigInt(word);
  }

  await blame(input.name, async () => {
    const cursor = await unzipped(input.source);
    const lines = split(/\r\n?|\n/, take, { maxLength: LONGEST_LINE }).resume();
    await pipeline(Readable.from(textOf(await cursor.peek(1), cursor.rest())), lines).catch((error) => {
      line++;
      throw error.message === "maximum buffer reached" ? refusal("it is far too long") : error;
    });
  }).finally(input.close);
  return ids.subarray(0, count);
}
