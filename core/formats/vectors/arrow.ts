// Arrow's file and stream formats, which Feather and Hugging Face's data sets use, through Flechette.
import {
  CompressionType,
  type DataType,
  type Field,
  setCompressionCodec,
  type Table,
  Type,
  tableFromIPC,
} from "@uwdata/flechette";
import { decompressZstd } from "hyparquet-compressors";
import { DataError } from "../../errors.ts";
import type { Cursor } from "../cursor.ts";
import { unpackLz4 } from "../lz4.ts";
import { arrowGroups } from "./arrow-messages.ts";
import { type Block, corrupted, type ReadOptions } from "./block.ts";
import { pickKept } from "./column-names.ts";
import { type Choice, type Column, chooseColumns, fieldJson, valuesOf } from "./columnar.ts";
import { bytesText, dateText, decimalText, timestampText, uuidText } from "./label-text.ts";
import { type Row, rowsToBlocks } from "./rows.ts";

const neverWritten = (): never => {
  throw new Error("Arrow is written without compression");
};
// A copy starts its own buffer, as arrays of wide values need.
setCompressionCodec(CompressionType.ZSTD, { decode: (bytes) => decompressZstd(bytes).slice(), encode: neverWritten });
setCompressionCodec(CompressionType.LZ4_FRAME, { decode: unpackLz4, encode: neverWritten });

/** Nothing is rounded on the way out. */
const EXACT = { useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true };
const LISTS: readonly number[] = [Type.List, Type.LargeList, Type.FixedSizeList, Type.ListView, Type.LargeListView];
const TEXTS: readonly number[] = [Type.Utf8, Type.LargeUtf8, Type.Utf8View];

interface Leaf extends Column {
  /** The column's name, and then those of the fields within it. */
  readonly path: readonly string[];
  readonly type: DataType;
}

/** A field's type, marked if it is Arrow's extension for UUIDs. */
const typeOf = ({ type, metadata }: Field): DataType & { isUuid?: boolean } =>
  metadata?.get("ARROW:extension:name") === "arrow.uuid" ? { ...type, isUuid: true } : type;

function* leavesOf(type: DataType, path: readonly string[], isList = false): Generator<Leaf> {
  const { children = [] } = type as { children?: Field[] };
  if (type.typeId === Type.Dictionary) yield* leavesOf(type.dictionary, path, isList);
  else if (LISTS.includes(type.typeId)) yield* leavesOf(children[0].type, path, true);
  else if (type.typeId === Type.Struct)
    for (const field of children) yield* leavesOf(typeOf(field), [...path, field.name], isList);
  else {
    const holds =
      type.typeId === Type.Float
        ? "floats"
        : type.typeId === Type.Int
          ? "integers"
          : TEXTS.includes(type.typeId)
            ? "text"
            : "other";
    yield { name: path.join("."), holds, isList, path, type };
  }
}

const columnsOf = ({ schema }: Table): Leaf[] =>
  schema.fields.flatMap((field) => [...leavesOf(typeOf(field), [field.name])]);

function fieldOf(cell: unknown, path: readonly string[]): unknown {
  if (!path.length || cell === null || cell === undefined) return cell;
  if (Array.isArray(cell)) return cell.map((item) => fieldOf(item, path));
  return fieldOf((cell as Record<string, unknown>)[path[0]], path.slice(1));
}

const cellAt = (table: Table, { path }: Pick<Leaf, "path">, row: number): unknown =>
  fieldOf(table.getChild(path[0]).at(row), path.slice(1));

const DAY_MS = 86_400_000;

function labelText({ type }: Pick<Leaf, "type">, value: unknown): string | undefined {
  if (value === null || value === undefined) return undefined;
  if (type.typeId === Type.Decimal) return decimalText(BigInt(value as bigint), type.scale);
  if (type.typeId === Type.Timestamp) return timestampText(value as bigint, 3 * type.unit);
  if (type.typeId === Type.Date) return dateText(Math.floor((value as number) / DAY_MS));
  if ("isUuid" in type) return uuidText(value as Uint8Array);
  return value instanceof Uint8Array ? bytesText(value) : String(value);
}

/** A cell with its times, dates and decimals as a label would have them. */
function readable(type: DataType, value: unknown): unknown {
  const { children = [] } = type as { children?: Field[] };
  if (value === null || value === undefined) return null;
  if (type.typeId === Type.Dictionary) return readable(type.dictionary, value);
  if (LISTS.includes(type.typeId)) return Array.from(value as unknown[], (item) => readable(children[0].type, item));
  if (type.typeId === Type.Struct)
    return Object.fromEntries(
      children.map((field) => [field.name, readable(typeOf(field), fieldOf(value, [field.name]))]),
    );
  if (type.typeId === Type.Map) return Object.fromEntries(value as [string, unknown][]);
  if (type.typeId === Type.Decimal) return Number(labelText({ type }, value));
  return type.typeId === Type.Timestamp || type.typeId === Type.Date || "isUuid" in type
    ? labelText({ type }, value)
    : value;
}

function keptColumns(table: Table, options: ReadOptions): Pick<Leaf, "name" | "path" | "type">[] {
  const whole = table.schema.fields.map((field) => ({ name: field.name, type: typeOf(field), path: [field.name] }));
  const all = [...whole, ...columnsOf(table).filter(({ path, isList }) => path.length > 1 && !isList)];
  const names = all.map(({ name }) => name);
  return pickKept(names, options).map((at) => all[at]);
}

function* rowsOf(table: Table, choice: Choice<Leaf>, options: ReadOptions): Generator<Row> {
  const kept = keptColumns(table, options);
  const { vector, indices, label } = choice;
  for (let row = 0; row < table.numRows; row++) {
    const cells = vector.map((leaf) => cellAt(table, leaf, row));
    const values = valuesOf(choice, cells, indices && cellAt(table, indices, row));
    const fields = new Map(kept.map((each) => [each.name, fieldJson(readable(each.type, cellAt(table, each, row)))]));
    yield { values, label: label && labelText(label, cellAt(table, label, row)), fields };
  }
}

export async function* readArrow(cursor: Cursor, options: ReadOptions): AsyncGenerator<Block> {
  async function* batches(): AsyncGenerator<Iterable<Row>> {
    let choice: Choice<Leaf> | undefined;
    for await (const messages of arrowGroups(cursor, options)) {
      const table = tableFromIPC(messages, EXACT);
      if (!table.numRows) continue;
      choice ??= chooseColumns(columnsOf(table), (leaf) => cellAt(table, leaf, 0), options);
      yield rowsOf(table, choice, options);
    }
  }
  if (options.ids) throw new DataError("ids are not read from Arrow; give them as ivecs, ibin, npy or HDF5");
  try {
    yield* rowsToBlocks(batches(), options);
  } catch (error) {
    throw corrupted("Arrow", error);
  }
}
