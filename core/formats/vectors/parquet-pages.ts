// hyparquet's public functions decode a whole row group at once, and a group of a million vectors outgrows the heap.
// So this calls its page reader, which is internal; package.json pins the exact version for that reason.
import { crc32 } from "node:zlib";
import type { ColumnMetaData, DecodedArray, FileMetaData, PageHeader, RowGroup, SchemaElement } from "hyparquet";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert, DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { getSchemaPath } from "hyparquet/src/schema.js";
import { compressors } from "hyparquet-compressors";
import { type RandomAccess, viewOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { readAt } from "../source.ts";
import { AGAIN, quote } from "./block.ts";

const PAGE_HEADER_BYTES = 1 << 16;

/** A leaf of the schema. */
export interface Leaf {
  /** The names that lead to it. */
  readonly path: readonly string[];
  /** Says how its values are to be converted. */
  readonly element: SchemaElement;
}

/** The pages of a column in one row group. Those that have a checksum are checked. */
function* pagesOf(file: RandomAccess, chunk: ColumnMetaData): Generator<{ header: PageHeader; page: Uint8Array }> {
  let at = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  for (const end = at + Number(chunk.total_compressed_size); at < end; ) {
    const start = { view: viewOf(readAt(file, at, PAGE_HEADER_BYTES)), offset: 0 };
    const header = parquetHeader(start);
    if (!(header.compressed_page_size >= 0)) throw new Error("a page has no size");
    const page = readAt(file, at + start.offset, header.compressed_page_size);
    if (header.crc !== undefined && header.crc >>> 0 !== crc32(page))
      throw new DataError(
        `byte ${at}: a page of column ${quote(chunk.path_in_schema[0])} fails its checksum; ${AGAIN}`,
      );
    yield { header, page };
    at += start.offset + header.compressed_page_size;
  }
}

/** A leaf's cells in one row group. A list comes inside one more array for each level of its schema that may be null. */
export function* cellsOf(
  file: RandomAccess,
  { schema }: FileMetaData,
  group: RowGroup,
  { path, element }: Leaf,
): Generator<unknown> {
  const chunk = group.columns.find((column) => String(column.meta_data?.path_in_schema) === String(path))?.meta_data;
  if (!chunk) throw new Error("a column is missing");
  const schemaPath = getSchemaPath(schema, chunk.path_in_schema);
  const decoder = {
    ...chunk,
    pathInSchema: chunk.path_in_schema,
    element,
    schemaPath,
    compressors,
    utf8: false,
    parsers: DEFAULT_PARSERS,
  };
  let dictionary: DecodedArray | undefined;
  /** The last cell so far, since a list may go on in the next page. */
  let held: unknown[] = [];
  for (const { header, page } of pagesOf(file, chunk)) {
    const { data = [] } = readPage({ view: viewOf(page), offset: 0 }, header, decoder, dictionary, held, 0);
    if (header.type === "DICTIONARY_PAGE") dictionary = convert(data, decoder);
    else {
      const cells = data === held ? held : [...held, ...data];
      held = cells.splice(-1);
      yield* cells;
    }
  }
  yield* held;
}
