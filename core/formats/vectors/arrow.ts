// Arrow's file and stream formats, which Feather and Hugging Face's data sets use, through Flechette.
import { type Field, type Table, Type, tableFromIPC } from "@uwdata/flechette";
import { DataError } from "../../errors.ts";
import type { Cursor } from "../cursor.ts";
import { arrowGroups } from "./arrow-messages.ts";
import { childrenOf, decoded, LISTS, meaningOf } from "./arrow-values.ts";
import { type Block, corrupted, type ReadOptions } from "./block.ts";
import { pickKept } from "./column-names.ts";
import { type Choice, type Column, chooseColumns, valuesOf } from "./columnar.ts";
import { type Row, rowsToBlocks } from "./rows.ts";
import { fieldJson, labelText } from "./typed-values.ts";

/** Nothing is rounded on the way out. */
const EXACT = { useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true };
const TEXTS: readonly number[] = [Type.Utf8, Type.LargeUtf8, Type.Utf8View];

/** A column, or a field within one. */
interface Member {
  /** Dotted, as in order.total. */
  readonly name: string;
  /** The column's name, and then those of the fields that lead here. */
  readonly path: readonly string[];
  readonly field: Field;
}
type Leaf = Column & Member;

function contentsOf({ type: { typeId } }: Field): Column["holds"] {
  if (typeId === Type.Float) return "floats";
  if (typeId === Type.Int) return "integers";
  return TEXTS.includes(typeId) ? "text" : "other";
}

function leavesOf(given: Field, path: readonly string[], isList = false): Leaf[] {
  const field = decoded(given);
  const { typeId } = field.type;
  const children = childrenOf(field.type);
  if (LISTS.includes(typeId)) return leavesOf(children[0], path, true);
  if (typeId === Type.Struct) return children.flatMap((child) => leavesOf(child, [...path, child.name], isList));
  return [{ name: path.join("."), holds: contentsOf(field), isList: isList || typeId === Type.Map, path, field }];
}

/** The fields, and those within their structs. */
function membersOf(fields: readonly Field[], above: readonly string[] = []): Member[] {
  return fields.flatMap((field) => {
    const path = [...above, field.name];
    const inner = field.type.typeId === Type.Struct ? membersOf(field.type.children, path) : [];
    return [{ name: path.join("."), path, field }, ...inner];
  });
}

function fieldOf(cell: unknown, path: readonly string[]): unknown {
  if (!path.length || cell === null || cell === undefined) return cell;
  if (Array.isArray(cell)) return cell.map((item) => fieldOf(item, path));
  return fieldOf((cell as Record<string, unknown>)[path[0]], path.slice(1));
}

const cellAt = (table: Table, { path }: Member, row: number): unknown =>
  fieldOf(table.getChild(path[0]).at(row), path.slice(1));

function* rowsOf(table: Table, choice: Choice<Leaf>, options: ReadOptions): Generator<Row> {
  const kept = pickKept(membersOf(table.schema.fields), options);
  const { vector, indices, label } = choice;
  const labelSource = label && { name: label.name };
  const meantAt = (member: Member, row: number): unknown => meaningOf(member.field, cellAt(table, member, row));
  for (let row = 0; row < table.numRows; row++) {
    const cells = vector.map((leaf) => cellAt(table, leaf, row));
    const values = valuesOf(choice, cells, indices && cellAt(table, indices, row));
    const fields = new Map(kept.map((member) => [member.name, fieldJson(meantAt(member, row))]));
    yield { values, label: label && labelText(meantAt(label, row)), labelSource, fields };
  }
}

export async function* readArrow(cursor: Cursor, options: ReadOptions): AsyncGenerator<Block> {
  async function* batches(): AsyncGenerator<Iterable<Row>> {
    let choice: Choice<Leaf> | undefined;
    for await (const messages of arrowGroups(cursor, options)) {
      const table = tableFromIPC(messages, EXACT);
      if (!table.numRows) continue;
      const leaves = table.schema.fields.flatMap((field) => leavesOf(field, [field.name]));
      choice ??= chooseColumns(leaves, (leaf) => cellAt(table, leaf, 0), options);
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
