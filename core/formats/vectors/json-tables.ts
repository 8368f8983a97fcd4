// The tables that pandas writes as one JSON object, turned into a record for each row.
import type { ReadOptions } from "./block.ts";
import { isWhole } from "./cells.ts";
import { isLabelName, isVectorName, OWN_KEY, ROW_COUNTER } from "./column-names.ts";
import { type Fields, isFields, isScalar } from "./json-shapes.ts";

const indexName = (index: readonly unknown[]): string =>
  index.every((key, row) => `${key}` === `${row}`) ? ROW_COUNTER : OWN_KEY;

/** {"columns": ["id", "embedding"], "index": [0], "data": [["a", [0.5, 2]]]} */
function fromSplit({ columns, index, data }: Fields, { keep = [] }: ReadOptions): Fields[] | undefined {
  if (!Array.isArray(columns) || !columns.every(isScalar) || !Array.isArray(data) || !data.length) return undefined;
  if (!data.every((row) => Array.isArray(row) && row.length === columns.length)) return undefined;
  const names = columns.map(String);
  const isValue = (cell: unknown, at: number): boolean =>
    typeof cell === "number" && !isLabelName(names[at]) && !keep.includes(names[at]);
  const isBare = data[0].every(isValue);
  const keys = Array.isArray(index) ? index : [];
  const keyName = indexName(keys);
  return data.map((row: unknown[], at) => ({
    [keyName]: keys[at],
    index: keys[at],
    ...(isBare ? { data: row } : Object.fromEntries(names.map((name, column) => [name, row[column]]))),
  }));
}

/** {"id": {"0": "a"}, "embedding": {"0": [0.5, 2]}} */
function fromColumns(table: Fields, { column }: ReadOptions): Fields[] | undefined {
  const names = Object.keys(table);
  const columns = Object.values(table);
  if (!columns.length || !columns.every(isFields)) return undefined;
  const keys = Object.keys(columns[0]);
  const hasKeys = (cells: Fields): boolean =>
    Object.keys(cells).length === keys.length && keys.every((key) => key in cells);
  if (!keys.length || !columns.every(hasKeys)) return undefined;
  // Records keyed by label have the same shape, and so have typed arrays.
  const isVector = (name: string): boolean => name === column || isVectorName(name);
  const isTable = keys.every(isWhole)
    ? columns.some((cells) => Object.values(cells).some((cell) => typeof cell !== "number")) || names.includes("id")
    : names.length > 1 && names.some(isVector) && !keys.some((key) => columns.every((cells) => isListAt(cells, key)));
  if (!isTable) return undefined;
  const keyName = indexName(keys);
  return keys.map((key) => ({
    [keyName]: key,
    ...Object.fromEntries(names.map((name, at) => [name, columns[at][key]])),
  }));
}

const isListAt = (cells: Fields, key: string): boolean => Array.isArray(cells[key]);

/** Anything else is one record. */
export const recordsIn = (value: unknown, options: ReadOptions): unknown[] =>
  (isFields(value) && (fromSplit(value, options) ?? fromColumns(value, options))) || [value];
