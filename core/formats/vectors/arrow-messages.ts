// Cuts an Arrow file or stream into its messages, so that one record batch at a time is in memory.
import { viewOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { type Cursor, MAX_BUFFERED_BYTES } from "../cursor.ts";
import { joinBytes } from "../source.ts";
import { AGAIN } from "./block.ts";
import { startsWith } from "./sniff.ts";

const CONTINUATION = -1;
const [SCHEMA, DICTIONARY, RECORD_BATCH] = [1, 2, 3];
/** The places of some fields in Arrow's FlatBuffers tables. */
const MESSAGE = { kind: 1, header: 2, bodyLength: 3 };
const SCHEMA_TABLE = { fields: 1, notes: 2 };
const FIELD = { fields: 5, notes: 6 };
const BATCH = { nodes: 1, buffers: 2, variadic: 4 };
const DICTIONARY_DATA = 1;
/** No value takes less than a bit, and no compression shrinks more than this. */
const MOST_VALUES_A_BYTE = 2 ** 15;

/** Reads a message's head. It also checks the counts in it, since Flechette sets memory aside for them unseen. */
function readHead(view: DataView): { kind: number; bodyLength: number } {
  const pointed = (at: number): number => at && at + view.getUint32(at, true);
  function fieldAt(table: number, field: number): number {
    const layout = table - view.getInt32(table, true);
    const offset = 4 + 2 * field < view.getUint16(layout, true) ? view.getUint16(layout + 4 + 2 * field, true) : 0;
    return offset && table + offset;
  }
  let room = view.byteLength;
  /** Where each item of a list lies. */
  function itemsOf(table: number, field: number, size = 4): number[] {
    const start = pointed(fieldAt(table, field));
    const length = start && view.getUint32(start, true);
    room -= length * size;
    if (room < 0) throw new Error("a list is longer than its message");
    return Array.from({ length }, (_, i) => start + 4 + i * size);
  }
  function checkFields(table: number, { fields, notes }: typeof FIELD): void {
    itemsOf(table, notes);
    for (const item of itemsOf(table, fields)) checkFields(pointed(item), FIELD);
  }

  const root = view.getUint32(0, true);
  const [kindAt, headerAt, lengthAt] = Object.values(MESSAGE).map((field) => fieldAt(root, field));
  const [kind, header] = [kindAt && view.getUint8(kindAt), pointed(headerAt)];
  const bodyLength = lengthAt && Number(view.getBigInt64(lengthAt, true));
  if (kind === SCHEMA) checkFields(header, SCHEMA_TABLE);
  else {
    const batch = kind === DICTIONARY ? pointed(fieldAt(header, DICTIONARY_DATA)) : header;
    itemsOf(batch, BATCH.buffers, 16);
    itemsOf(batch, BATCH.variadic, 8);
    const isHuge = (node: number): boolean => view.getBigUint64(node, true) > MOST_VALUES_A_BYTE * (bodyLength + 8);
    if (itemsOf(batch, BATCH.nodes, 16).some(isHuge)) throw new Error("a column is longer than its batch");
  }
  return { kind, bodyLength };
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
    const { kind, bodyLength } = readHead(viewOf(head));
    yield { bytes: joinBytes([prefix, head, await take(bodyLength)]), isBatch: kind === RECORD_BATCH };
  }
  // A file ends with a footer, and a stream with nothing.
  if ((await cursor.skip(Infinity)) && !isFile) {
    throw new DataError("more data follows the end of the Arrow stream; give joined files one by one");
  }
}
