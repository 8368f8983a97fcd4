// word2vec's binary format: a line with the count and the dimension, then each word, a space and its 32-bit floats.
import { DataError, option, phrase } from "../../errors.ts";
import type { Cursor } from "../cursor.ts";
import { type Block, checkDim, type ReadOptions } from "./block.ts";
import { overlong, truncated } from "./packed.ts";
import { type Row, rowsToBlocks } from "./rows.ts";
import { latin1, WORD2VEC_HEADER } from "./sniff.ts";

const MAX_WORD_BYTES = 1 << 16;
const LINE_FEED = 10;
const SPACE = 32;

export async function* readWord2vec(cursor: Cursor, options: ReadOptions): AsyncGenerator<Block> {
  const header = WORD2VEC_HEADER.exec(latin1(await cursor.peek(32), 32));
  if (!header)
    throw new DataError(
      phrase`does not start with a count and a dimension, as word2vec's files do; check ${option("from")}`,
    );
  const [count, dim] = header.slice(1).map(Number);
  checkDim(dim, options);
  await cursor.skip(header[0].length);

  /** The whole records at hand, but no more than `most`, and the bytes that they take. */
  function recordsIn(bytes: Buffer, most: number): { rows: Row[]; end: number } {
    const rows: Row[] = [];
    let end = 0;
    while (rows.length < most) {
      // The original tool ends each record with a line feed, and gensim does not.
      const start = bytes[end] === LINE_FEED ? end + 1 : end;
      const space = bytes.indexOf(SPACE, start);
      if (space < 0 || space + 1 + 4 * dim > bytes.length) break;
      end = space + 1 + 4 * dim;
      const values = new Float32Array(new Uint8Array(bytes.subarray(space + 1, end)).buffer);
      rows.push({ values, label: options.labels ? bytes.toString("utf8", start, space) : undefined });
    }
    return { rows, end };
  }

  async function* groups(): AsyncGenerator<Row[]> {
    for (let done = 0; done < count; ) {
      const { buffer, byteOffset, length } = await cursor.peek(MAX_WORD_BYTES + 4 * dim);
      const { rows, end } = recordsIn(Buffer.from(buffer, byteOffset, length), count - done);
      if (!rows.length) throw truncated(done, 0, { rows: count });
      await cursor.skip(end);
      done += rows.length;
      yield rows;
    }
    if (latin1(await cursor.peek(2), 2).replace("\n", "")) throw overlong(count);
  }
  if (options.ids) throw new DataError("these are word vectors, not ids; give neighbours, as from knn-gt");
  yield* rowsToBlocks(groups(), options);
}
