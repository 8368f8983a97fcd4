// The FlatBuffers tables of Arrow that say where things are: the head of a message, and the footer of a file.
import { bytesOf, viewOf } from "../../bytes.ts";
import { joinBytes } from "../source.ts";

export const SCHEMA = 1;
const DICTIONARY = 2;
export const RECORD_BATCH = 3;
/** The places of some fields in those tables. */
const MESSAGE = { kind: 1, header: 2, bodyLength: 3 };
const FOOTER = { version: 0, schema: 1, dictionaries: 2, batches: 3 };
const SCHEMA_TABLE = { fields: 1, notes: 2 };
const FIELD = { fields: 5, notes: 6 };
const BATCH = { nodes: 1, buffers: 2, compression: 3, variadic: 4 };
const DICTIONARY_TABLE = { id: 0, data: 1, isDelta: 2 };
const BLOCK_BYTES = 24;
/** No value takes less than a bit, and no compression shrinks more than this. */
const MOST_VALUES_A_BYTE = 2 ** 15;

/** A position of 0 stands for a field that is absent. */
function openTables(bytes: Uint8Array) {
  const view = viewOf(bytes);
  const pointed = (at: number): number => at && at + view.getUint32(at, true);
  function fieldAt(table: number, field: number): number {
    const layout = table - view.getInt32(table, true);
    const offset = 4 + 2 * field < view.getUint16(layout, true) ? view.getUint16(layout + 4 + 2 * field, true) : 0;
    return offset && table + offset;
  }
  let room = view.byteLength;
  return {
    view,
    root: view.getUint32(0, true),
    pointed,
    fieldAt,
    longAt: (at: number): number => at && Number(view.getBigInt64(at, true)),
    /** Where each item of a list lies. */
    itemsOf(table: number, field: number, size = 4): number[] {
      const start = pointed(fieldAt(table, field));
      const length = start && view.getUint32(start, true);
      room -= length * size;
      if (room < 0) throw new Error("a list is longer than its message");
      return Array.from({ length }, (_, i) => start + 4 + i * size);
    },
  };
}

export interface Head {
  /** SCHEMA, DICTIONARY or RECORD_BATCH. */
  readonly kind: number;
  /** The bytes that follow the head. */
  readonly bodyLength: number;
  /** How those are compressed, if they are. */
  readonly codec?: number;
  /** A delta adds to the dictionary with that id, and any other replaces it. */
  readonly dictionary?: { readonly id: number; readonly isDelta: boolean };
}

/** It also checks the counts in the head, since Flechette sets memory aside for them unseen. */
export function readHead(bytes: Uint8Array): Head {
  const { view, root, pointed, fieldAt, longAt, itemsOf } = openTables(bytes);
  function checkFields(table: number, { fields, notes }: typeof FIELD): void {
    itemsOf(table, notes);
    for (const item of itemsOf(table, fields)) checkFields(pointed(item), FIELD);
  }
  const byteAt = (at: number): number => at && view.getUint8(at);
  const kind = byteAt(fieldAt(root, MESSAGE.kind));
  const header = pointed(fieldAt(root, MESSAGE.header));
  const bodyLength = longAt(fieldAt(root, MESSAGE.bodyLength));
  if (kind === SCHEMA) {
    checkFields(header, SCHEMA_TABLE);
    return { kind, bodyLength };
  }
  const batch = kind === DICTIONARY ? pointed(fieldAt(header, DICTIONARY_TABLE.data)) : header;
  itemsOf(batch, BATCH.buffers, 16);
  itemsOf(batch, BATCH.variadic, 8);
  const isHuge = (node: number): boolean => view.getBigUint64(node, true) > MOST_VALUES_A_BYTE * (bodyLength + 8);
  if (itemsOf(batch, BATCH.nodes, 16).some(isHuge)) throw new Error("a column is longer than its batch");
  const compression = pointed(fieldAt(batch, BATCH.compression));
  const codec = compression ? byteAt(fieldAt(compression, 0)) : undefined;
  if (kind !== DICTIONARY) return { kind, bodyLength, codec };
  const isDelta = byteAt(fieldAt(header, DICTIONARY_TABLE.isDelta)) !== 0;
  return { kind, bodyLength, codec, dictionary: { id: longAt(fieldAt(header, DICTIONARY_TABLE.id)), isDelta } };
}

/** The head of a message for the file's schema, and where its other messages lie, the dictionaries first. */
export function readFooter(footer: Uint8Array): { schemaHead: Uint8Array; positions: number[] } {
  const { view, root, pointed, fieldAt, longAt, itemsOf } = openTables(footer);
  const versionAt = fieldAt(root, FOOTER.version);
  const schema = pointed(fieldAt(root, FOOTER.schema));
  if (!schema) throw new Error("the footer has no schema");
  // In 16-bit words: the root's position; its layout; then the root, with its version, its kind and the way to the schema.
  const layout = [10, 12, 4, 6, 8, 0];
  const opening = Uint16Array.of(16, 0, ...layout, 12, 0, versionAt && view.getUint16(versionAt, true), SCHEMA);
  const way = Uint32Array.of(8 + schema, 0);
  const blocks = [FOOTER.dictionaries, FOOTER.batches].flatMap((list) => itemsOf(root, list, BLOCK_BYTES));
  return { schemaHead: joinBytes([bytesOf(opening), bytesOf(way), footer]), positions: blocks.map(longAt) };
}
