// Text files of ids, one a line.
import { DataError } from "../../core/errors.ts";
import { decodeText } from "../../core/formats/cursor.ts";
import { quote } from "../../core/formats/vectors/block.ts";
import type { Line } from "../../core/formats/vectors/lines.ts";
import { unzipped } from "../../core/formats/vectors/read.ts";
import { ID_LIMIT } from "../../core/ids.ts";
import { usingInput } from "./input.ts";

/** Blank lines are passed over, and an id may come more than once. */
export async function readIds(path: string): Promise<BigInt64Array> {
  let ids = new BigInt64Array(1024);
  let count = 0;

  function take({ text, number }: Line): void {
    const word = text.trim();
    if (word === "") return;
    if (!/^\d{1,19}$/.test(word) || BigInt(word) >= ID_LIMIT)
      throw new DataError(`line ${number}: ${quote(word)} is not an id; give one id a line, from 0 to 2^63 - 1`);
    if (count === ids.length) {
      const held = ids;
      ids = new BigInt64Array(2 * count);
      ids.set(held);
    }
    ids[count++] = BigInt(word);
  }

  await usingInput(path, async ({ source }) => {
    const cursor = await unzipped(source);
    const { splitLines } = await import("../../core/formats/vectors/lines.ts");
    for await (const lines of splitLines(decodeText(cursor))) lines.forEach(take);
  });
  return ids.subarray(0, count);
}
