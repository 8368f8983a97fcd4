// A collection's rows as a file that unq-add reads back unchanged. formats/vectors/exported.ts knows it again.
import type { SchemaElement } from "hyparquet-writer";
import { membersOfJson, parseExactJson } from "../formats/exact-json.ts";
import { escapeControls, jsonString } from "../formats/labels.ts";
import type { Exported } from "../formats/vectors/block.ts";
import { floatText } from "../formats/vectors/write.ts";
import type { Batches } from "../matrix.ts";
import { type Key, type KeyKinds, type NewRows, objectJson, type StoredRows } from "./rows.ts";

export const EXPORT_FORMATS = ["jsonl", "parquet"] as const;

const keyJson = (key: Key): string => (typeof key === "string" ? jsonString(key) : String(key));

export async function* exportLines(pages: Batches<StoredRows>): AsyncGenerator<string> {
  for await (const { keys, fields, vectors } of pages) {
    const { data, dim } = vectors;
    const lines = keys.map((key, row) => {
      const values = Array.from(data.subarray(row * dim, (row + 1) * dim), floatText);
      return `{"id":${keyJson(key)},"fields":${escapeControls(fields[row])},"vector":[${values}]}\n`;
    });
    yield lines.join("");
  }
}

export function exportedKeys(rows: readonly Exported[]): Pick<NewRows, "keys" | "distinct"> {
  const keys = rows
    .map(({ id }) => parseExactJson(id))
    .map((key) => (Number.isSafeInteger(key) ? Number(key) + 0 : String(key ?? "")));
  return { keys, distinct: "id" };
}

export function exportedFields(rows: readonly Exported[]): Pick<NewRows, "fields" | "names"> {
  // Line breaks and tabs stand only between JSON's tokens.
  const all = rows.map(({ fields }) => membersOfJson(fields.replace(/[\t\r\n] */g, "")));
  return { fields: all.map(objectJson), names: [...new Set(all.flatMap((members) => [...members.keys()]))] };
}

const utf8 = (text: string): Uint8Array => Buffer.from(text);
/** With only its logical type, a column's JSON is written as it is given. */
const JSON_COLUMN = { type: "BYTE_ARRAY", logical_type: { type: "JSON" } } as const;

const KEY_COLUMNS = {
  numbers: { element: { type: "INT64" }, cellOf: BigInt },
  texts: { element: { type: "BYTE_ARRAY", converted_type: "UTF8" }, cellOf: String },
  json: { element: JSON_COLUMN, cellOf: (key: Key) => utf8(keyJson(key)) },
} as const;

/** Each page is a row group. */
export async function* exportParquet(pages: Batches<StoredRows>, kinds: KeyKinds): AsyncGenerator<Uint8Array> {
  const { createParquetStream } = await import("../formats/result-tables.ts");
  const { element, cellOf } = KEY_COLUMNS[kinds];
  const schema: SchemaElement[] = [
    { name: "root", num_children: 3 },
    { name: "id", repetition_type: "REQUIRED", ...element },
    { name: "fields", repetition_type: "REQUIRED", ...JSON_COLUMN },
    { name: "vector", repetition_type: "REQUIRED", converted_type: "LIST", num_children: 1 },
    { name: "list", repetition_type: "REPEATED", num_children: 1 },
    { name: "element", repetition_type: "REQUIRED", type: "FLOAT" },
  ];
  const file = createParquetStream(schema);
  for await (const { keys, fields, vectors } of pages) {
    const { data, dim } = vectors;
    const lists = keys.map((_, row) => Array.from(data.subarray(row * dim, (row + 1) * dim)));
    yield file.write([
      { name: "id", data: keys.map((key) => cellOf(key)), statistics: false },
      { name: "fields", data: fields.map(utf8), statistics: false },
      { name: "vector", data: lists, statistics: false, encoding: "PLAIN", codec: "UNCOMPRESSED" },
    ]);
  }
  // DuckDB knows JSON only by the older annotation.
  for (const column of schema) if (column.logical_type?.type === "JSON") column.converted_type = "JSON";
  yield file.finish();
}
