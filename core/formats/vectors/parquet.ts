import { type AsyncBuffer, parquetMetadataAsync, parquetReadObjects, parquetSchema, type SchemaTree } from "hyparquet";
import { compressors } from "hyparquet-compressors";
import { DataError } from "../../errors.ts";
import { type RandomAccess, readAt } from "../source.ts";
import { AGAIN, type Block, listNames, quote, type ReadOptions } from "./block.ts";
import { bestIdName, isVectorName, largestFamily, type Row, rowsToBlocks } from "./rows.ts";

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

async function guarded<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Error && "syscall" in error) throw error;
    throw new DataError(
      `the Parquet file is truncated or corrupted (${quote(String((error as Error).message))}); ${AGAIN}`,
    );
  }
}

const toNumber = (value: unknown): number => (value === null ? Number.NaN : Number(value));

export async function* readParquet(source: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  const { skip = 0, limit = Infinity } = options;
  const file: AsyncBuffer = {
    byteLength: source.size,
    slice: (start, end = source.size) => readAt(source, Math.max(0, start), end - start).buffer as ArrayBuffer,
  };
  const metadata = await guarded(() => parquetMetadataAsync(file));
  const { children } = await guarded(async () => parquetSchema(metadata));
  const picked = pickColumns(children, options);
  const others = children.filter((column) => !isList(column) && !picked.includes(nameOf(column))).map(nameOf);
  const label = options.labels ? others[Math.max(0, bestIdName(others))] : undefined;
  const columns = label === undefined ? picked : [...picked, label];

  function* toRows(records: Record<string, unknown>[]): Generator<Row> {
    for (const record of records) {
      const cells = picked.length > 1 ? picked.map((name) => record[name]) : (record[picked[0]] ?? [null]);
      yield {
        values: Array.from(cells as unknown[]).map(toNumber),
        label: label === undefined ? undefined : String(record[label]),
      };
    }
  }
  async function* groups(): AsyncGenerator<Iterable<Row>> {
    let start = 0;
    for (const group of metadata.row_groups) {
      const end = start + Number(group.num_rows);
      const [rowStart, rowEnd] = [Math.max(start, skip), Math.min(end, skip + limit)];
      start = end;
      if (rowStart >= rowEnd) continue;
      yield toRows(await guarded(() => parquetReadObjects({ file, metadata, columns, rowStart, rowEnd, compressors })));
    }
  }
  yield* rowsToBlocks(groups(), options, Math.min(skip, Number(metadata.num_rows)));
}
