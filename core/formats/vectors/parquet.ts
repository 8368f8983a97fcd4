import {
  type DecodedArray,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from "hyparquet";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert, DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { getSchemaPath } from "hyparquet/src/schema.js";
import { compressors } from "hyparquet-compressors";
import { type RandomAccess, viewOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { readAt } from "../source.ts";
import { AGAIN, type Block, listNames, quote, type ReadOptions } from "./block.ts";
import { bestIdName, isVectorName, largestFamily, type Row, rowsToBlocks } from "./rows.ts";

const PAGE_HEADER_BYTES = 1 << 16;

const nameOf = (column: SchemaTree): string => column.element.name;
const leafOf = (column: SchemaTree): SchemaTree => (column.children.length === 1 ? leafOf(column.children[0]) : column);
const isList = (column: SchemaTree): boolean =>
  column.children.length > 0 || column.element.repetition_type === "REPEATED";

function isNumeric(column: SchemaTree): boolean {
  const { type, logical_type } = leafOf(column).element;
  return ["FLOAT", "DOUBLE", "INT32", "INT64"].includes(type ?? "") || logical_type?.type === "FLOAT16";
}

/** One list column, or numbered columns of one value each. */
function pickColumns(columns: SchemaTree[], { column }: ReadOptions): string[] {
  const lists = columns.filter((each) => isList(each) && isNumeric(each)).map(nameOf);
  const likely = lists.length > 1 ? lists.filter(isVectorName) : lists;
  if (column === undefined ? likely.length === 1 : lists.includes(column)) return [column ?? likely[0]];
  if (lists.length) {
    const cause = column === undefined ? "several columns hold lists" : `no column ${quote(column)} holds lists`;
    throw new DataError(`${cause} of numbers; pick one of ${listNames(lists)} with --column`);
  }
  const scalars = columns.filter(isNumeric).map(nameOf);
  const family = largestFamily(scalars).map((index) => scalars[index]);
  if (column === undefined && family.length > 1 && family.length >= scalars.length - 3) return family;
  throw new DataError(`none of ${listNames(columns.map(nameOf))} holds lists of numbers; save each vector as a list`);
}

function explain(error: unknown): unknown {
  if (error instanceof DataError || (error instanceof Error && "syscall" in error)) return error;
  return new DataError(
    `the Parquet file is truncated or corrupted (${quote(String((error as Error).message))}); ${AGAIN}`,
  );
}

/** A column's cells in one row group, a page at a time: as arrays, a whole group may not fit in the heap. */
function* cellsOf(file: RandomAccess, { schema }: FileMetaData, group: RowGroup, name: string): Generator<unknown> {
  const chunk = group.columns.find((column) => column.meta_data?.path_in_schema[0] === name)?.meta_data;
  if (!chunk) throw new Error("a column is missing");
  const schemaPath = getSchemaPath(schema, chunk.path_in_schema);
  const { element } = schemaPath[schemaPath.length - 1];
  const decoder = {
    ...chunk,
    pathInSchema: chunk.path_in_schema,
    element,
    schemaPath,
    compressors,
    parsers: DEFAULT_PARSERS,
  };
  const readerAt = (position: number, length: number) => ({ view: viewOf(readAt(file, position, length)), offset: 0 });
  let at = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  let dictionary: DecodedArray | undefined;
  /** The last cell so far, since a list may go on in the next page. */
  let held: unknown[] = [];
  for (const end = at + Number(chunk.total_compressed_size); at < end; ) {
    const start = readerAt(at, PAGE_HEADER_BYTES);
    const header = parquetHeader(start);
    if (!(header.compressed_page_size >= 0)) throw new Error("a page has no size");
    const { data = [] } = readPage(
      readerAt(at + start.offset, header.compressed_page_size),
      header,
      decoder,
      dictionary,
      held,
      0,
    );
    at += start.offset + header.compressed_page_size;
    if (header.type === "DICTIONARY_PAGE") dictionary = convert(data, decoder);
    else {
      const cells = data === held ? held : [...held, ...data];
      held = cells.splice(-1);
      yield* cells;
    }
  }
  yield* held;
}

const toNumber = (value: unknown): number => (value === null ? Number.NaN : Number(value));

/** A list comes inside one more array for each level of its schema that may be null. */
function itemsOf(cell: unknown): unknown[] {
  if (!Array.isArray(cell)) return [null];
  return cell.length === 1 && Array.isArray(cell[0]) ? itemsOf(cell[0]) : cell;
}

function* rowsOf(file: RandomAccess, metadata: FileMetaData, options: ReadOptions): Generator<Row> {
  const { children } = parquetSchema(metadata);
  const picked = pickColumns(children, options);
  const others = children.filter((column) => !isList(column) && !picked.includes(nameOf(column))).map(nameOf);
  const label = options.labels ? others[Math.max(0, bestIdName(others))] : undefined;
  let skip = options.skip ?? 0;
  for (const group of metadata.row_groups) {
    const count = Number(group.num_rows);
    const columns = picked.map((name) => cellsOf(file, metadata, group, name));
    const labels = label === undefined ? undefined : cellsOf(file, metadata, group, label);
    for (let row = 0; row < count && skip < count; row++) {
      const cells = columns.map((column) => column.next());
      const name = labels && String(labels.next().value);
      if (cells.some(({ done }) => done)) throw new Error("a column ends early");
      const values = cells.length > 1 ? cells.map(({ value }) => value) : itemsOf(cells[0].value);
      if (row >= skip) yield { values: values.map(toNumber), label: name };
    }
    skip = Math.max(0, skip - count);
  }
}

export async function* readParquet(file: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  const slice = (start: number, end = file.size) => readAt(file, Math.max(0, start), end - start).buffer as ArrayBuffer;
  try {
    const metadata = await parquetMetadataAsync({ byteLength: file.size, slice });
    yield* rowsToBlocks(
      [rowsOf(file, metadata, options)],
      options,
      Math.min(options.skip ?? 0, Number(metadata.num_rows)),
    );
  } catch (error) {
    throw explain(error);
  }
}
