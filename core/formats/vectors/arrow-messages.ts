// Cuts an Arrow file or stream into its messages, so that one record batch at a time is in memory.
import { viewOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { type Cursor, MAX_BUFFERED_BYTES } from "../cursor.ts";
import { joinBytes } from "../source.ts";
import { AGAIN } from "./block.ts";
import { startsWith } from "./sniff.ts";

/** The places of two fields in the FlatBuffers table that heads each message. */
const [KIND, BODY_LENGTH] = [1, 3];
const [RECORD_BATCH, CONTINUATION] = [3, -1];

/** Where a field of the root table lies, or 0 if it is absent. */
function fieldAt(view: DataView, field: number): number {
  const table = view.getUint32(0, true);
  const layout = table - view.getInt32(table, true);
  const offset = 4 + 2 * field < view.getUint16(layout, true) ? view.getUint16(layout + 4 + 2 * field, true) : 0;
  return offset && table + offset;
}

/** A message that is no record batch is the schema or a dictionary, which later batches need. */
export async function* arrowMessages(cursor: Cursor): AsyncGenerator<{ bytes: Uint8Array; isBatch: boolean }> {
  async function take(count: number): Promise<Uint8Array> {
    if (!(count >= 0 && count <= MAX_BUFFERED_BYTES)) {
      throw new DataError(
        "a record batch passes the limit of 2 GiB, or is corrupted; write the file in smaller batches",
      );
    }
    const bytes = count ? await cursor.take(count, 1) : new Uint8Array(0);
    if (bytes.length < count) throw new DataError(`the Arrow data is truncated before its end marker; ${AGAIN}`);
    return new Uint8Array(bytes);
  }
  const isFile = await startsWith(cursor, "ARROW1");
  if (isFile) await cursor.skip(8);
  for (;;) {
    const prefix = await take(8);
    if (viewOf(prefix).getInt32(0, true) !== CONTINUATION) throw new Error("a message lacks its marker");
    const head = await take(viewOf(prefix).getInt32(4, true));
    if (!head.length) break;
    const view = viewOf(head);
    const [kind, length] = [fieldAt(view, KIND), fieldAt(view, BODY_LENGTH)];
    const body = await take(length && Number(view.getBigInt64(length, true)));
    yield { bytes: joinBytes([prefix, head, body]), isBatch: kind > 0 && head[kind] === RECORD_BATCH };
  }
  // A file ends with a footer, and a stream with nothing.
  if ((await cursor.skip(Infinity)) && !isFile) {
    throw new DataError("more data follows the end of the Arrow stream; give joined files one by one");
  }
}
