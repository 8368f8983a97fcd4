import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type RowGroup,
  type SchemaElement,
  type SchemaTree,
} from "hyparquet";
import { compressors } from "hyparquet-compressors";
import type { RandomAccess } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { readAt } from "../source.ts";
import { type Block, corrupted, type ReadOptions } from "./block.ts";
import { pickKept } from "./column-names.ts";
import { type Column, chooseColumns, fieldJson, unwrapped, valuesOf } from "./columnar.ts";
import { bytesText, dateText, decimalText, timestampText } from "./label-text.ts";
import { cellsOf, type Leaf, pagesOf } from "./parquet-pages.ts";
import { type Row, rowsToBlocks } from "./rows.ts";

/** Its logical type, by the new annotation or the old. */
const kindOf = ({ logical_type, converted_type }: SchemaElement): string => logical_type?.type ?? converted_type ?? "";

function contentsOf(element: SchemaElement): Column["holds"] {
  const [kind, type = ""] = [kindOf(element), element.type];
  if (type === "FLOAT" || type === "DOUBLE" || kind === "FLOAT16" || kind === "DECIMAL") return "floats";
  if (/^INT(32|64)$/.test(type) && /^(U?INT|$)/.test(kind)) return "integers";
  return /^(STRING|UTF8|JSON)$/.test(kind) ? "text" : "other";
}

/** `above` are the groups that lead to `tree`. Those that only make a list have no part in a name. */
function* leavesOf(tree: SchemaTree, above: readonly SchemaTree[] = []): Generator<Column & Leaf> {
  const line = [...above, tree];
  for (const child of tree.children) yield* leavesOf(child, line);
  if (tree.children.length || !above.length) return;
  const repeats = (node?: SchemaTree): boolean => node?.element.repetition_type === "REPEATED";
  const makesList = (i: number): boolean =>
    (repeats(line[i]) && kindOf(line[i - 1].element) === "LIST") ||
    (repeats(line[i - 1]) && line[i - 1].children.length === 1);
  const name = line.flatMap(({ element }, i) => (i === 1 || (i > 1 && !makesList(i)) ? [element.name] : [])).join(".");
  const holds = contentsOf(tree.element);
  const element: SchemaElement = holds === "text" ? { ...tree.element, converted_type: "UTF8" } : tree.element;
  yield { name, holds, isList: line.slice(1).some(repeats), path: tree.path, element };
}

const DIGITS: Readonly<Record<string, number>> = { MILLIS: 3, MICROS: 6, NANOS: 9 };
/** The Julian day on which 1970 began. */
const EPOCH_DAY = 2_440_588n;

/** hyparquet rounds decimals and times, so those are read raw. */
function asLabel(leaf: Leaf): { leaf: Leaf; text: (value: unknown) => string } {
  const { element } = leaf;
  const { logical_type: logical, converted_type: old = "", scale = 0 } = element;
  const raw = {
    ...leaf,
    element: { ...element, type: "INT64", logical_type: undefined, converted_type: undefined },
  } as const;
  const whole = (value: unknown): bigint =>
    value instanceof Uint8Array
      ? BigInt.asIntN(8 * value.length, BigInt(`0x0${Buffer.from(value).toString("hex")}`))
      : BigInt(value as number);
  const digits = DIGITS[logical?.type === "TIMESTAMP" ? logical.unit : old.replace("TIMESTAMP_", "")];
  if (digits) return { leaf: raw, text: (value) => timestampText(whole(value), digits) };
  if (kindOf(element) === "DECIMAL") return { leaf: raw, text: (value) => decimalText(whole(value), scale) };
  if (kindOf(element) === "DATE") return { leaf: raw, text: (value) => dateText(value as number) };
  if (element.type !== "INT96")
    return { leaf, text: (value) => (value instanceof Uint8Array ? bytesText(value) : String(value)) };
  const nanoseconds = (value: bigint): bigint =>
    ((value >> 64n) - EPOCH_DAY) * 86_400n * 10n ** 9n + BigInt.asUintN(64, value);
  return { leaf: raw, text: (value) => timestampText(nanoseconds(whole(value)), 9) };
}

/** Dates and times within a list or a struct, as a label would have them. */
const PARSERS = {
  timestampFromMilliseconds: (count: bigint) => timestampText(count, 3),
  timestampFromMicroseconds: (count: bigint) => timestampText(count, 6),
  timestampFromNanoseconds: (count: bigint) => timestampText(count, 9),
  dateFromDays: dateText,
};

const bufferOf = (file: RandomAccess): AsyncBuffer => ({
  byteLength: file.size,
  slice: (start, end = file.size) => readAt(file, Math.max(0, start), end - start).buffer as ArrayBuffer,
});

/** A kept column's cells in one row group, as JSON. hyparquet puts together those that are no single values. */
async function keptCells(file: RandomAccess, metadata: FileMetaData, group: RowGroup, name: string): Promise<string[]> {
  const leaf = [...leavesOf(parquetSchema(metadata))].find((each) => each.name === name && !each.isList);
  if (!leaf || kindOf(leaf.element) === "JSON") {
    // That reader passes over checksums.
    for (const { meta_data: chunk } of group.columns)
      if (chunk?.path_in_schema[0] === name) Array.from(pagesOf(file, chunk), () => 0);
    const options = { metadata: { ...metadata, row_groups: [group] }, columns: [name], compressors, parsers: PARSERS };
    return (await parquetReadObjects({ file: bufferOf(file), ...options })).map((row) => fieldJson(row[name]));
  }
  const { leaf: read, text } = asLabel(leaf);
  const json =
    read === leaf ? fieldJson : kindOf(leaf.element) === "DECIMAL" ? text : (cell: unknown) => `"${text(cell)}"`;
  return Array.from(cellsOf(file, metadata, group, read), unwrapped).map((cell) =>
    cell === null || cell === undefined || Array.isArray(cell) ? "null" : json(cell),
  );
}

/** Each row group's rows. */
async function* groupsOf(
  file: RandomAccess,
  metadata: FileMetaData,
  options: ReadOptions,
): AsyncGenerator<Iterable<Row>> {
  const groups = metadata.row_groups.filter(({ num_rows }) => num_rows > 0);
  const firstCell = (leaf: Leaf): unknown => groups[0] && cellsOf(file, metadata, groups[0], leaf).next().value;
  const schema = parquetSchema(metadata);
  const leaves = [...leavesOf(schema)];
  const choice = chooseColumns(leaves, firstCell, options);
  const label = choice.label && asLabel(choice.label);
  const singles = leaves.filter(({ isList }) => !isList).map(({ name }) => name);
  const names = [...new Set([...schema.children.map(({ element }) => element.name), ...singles])];
  const keep = pickKept(names, options).map((at) => names[at]);

  function* rowsOf(group: RowGroup, skip: number, kept: readonly string[][]): Generator<Row> {
    const columns = [choice.indices, label?.leaf, ...choice.vector].map(
      (leaf) => leaf && cellsOf(file, metadata, group, leaf),
    );
    for (let row = 0; row < group.num_rows; row++) {
      const [indices, name, ...cells] = columns.map((column) => {
        const next = column?.next();
        if (next?.done) throw new Error("a column ends early");
        return next?.value;
      });
      if (row < skip) continue;
      const own = unwrapped(name);
      yield {
        values: valuesOf(choice, cells, indices),
        label: own === null || Array.isArray(own) ? undefined : label?.text(own),
        fields: new Map(keep.map((field, at) => [field, kept[at][row]])),
      };
    }
  }

  let skip = options.skip ?? 0;
  for (const group of groups) {
    if (skip < group.num_rows) {
      const kept = await Promise.all(keep.map((name) => keptCells(file, metadata, group, name)));
      if (kept.some(({ length }) => length < group.num_rows)) throw new Error("a column ends early");
      yield rowsOf(group, skip, kept);
    }
    skip = Math.max(0, skip - Number(group.num_rows));
  }
}

export async function* readParquet(file: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  if (options.ids) throw new DataError("ids are not read from Parquet; give them as ivecs, ibin, npy or HDF5");
  try {
    const metadata = await parquetMetadataAsync(bufferOf(file));
    const skipped = Math.min(options.skip ?? 0, Number(metadata.num_rows));
    yield* rowsToBlocks(groupsOf(file, metadata, options), options, skipped);
  } catch (error) {
    throw corrupted("Parquet", error);
  }
}
