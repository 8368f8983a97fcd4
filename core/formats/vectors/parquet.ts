import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaElement,
  type SchemaTree,
} from "hyparquet";
import type { RandomAccess } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { readAt } from "../source.ts";
import { type Block, corrupted, type ReadOptions } from "./block.ts";
import { pickKept } from "./column-names.ts";
import { type Column, chooseColumns, unwrapped, valuesOf } from "./columnar.ts";
import { hasExportedNames } from "./exported.ts";
import { cellsOf, type Leaf } from "./parquet-pages.ts";
import { keptCells, kindOf, markDurations, meantCells, membersOf } from "./parquet-values.ts";
import { type Row, rowsToBlocks } from "./rows.ts";
import { labelText } from "./typed-values.ts";

function contentsOf(element: SchemaElement): Column["holds"] {
  const kind = kindOf(element);
  const { type = "" } = element;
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

const bufferOf = (file: RandomAccess): AsyncBuffer => ({
  byteLength: file.size,
  slice: (start, end = file.size) => readAt(file, Math.max(0, start), end - start).buffer as ArrayBuffer,
});

/** Each row group's rows. */
function* groupsOf(file: RandomAccess, metadata: FileMetaData, given: ReadOptions): Generator<Iterable<Row>> {
  const groups = metadata.row_groups.filter(({ num_rows }) => num_rows > 0);
  const firstCell = (leaf: Leaf): unknown => groups[0] && cellsOf(file, metadata, groups[0], leaf).next().value;
  const schema = parquetSchema(metadata);
  const kinds = new Map(schema.children.map(({ element }) => [element.name, kindOf(element)]));
  const isExport = given.exports && hasExportedNames([...kinds.keys()]) && kinds.get("fields") === "JSON";
  const options = isExport ? { ...given, labels: false, keep: ["id", "fields"] } : given;
  const choice = chooseColumns([...leavesOf(schema)], firstCell, options);
  const labelSource = choice.label && { name: choice.label.name };
  const members = pickKept(membersOf(schema), options);

  function* rowsOf(group: RowGroup, skip: number): Generator<Row> {
    const kept = members.map((member) => keptCells(file, metadata, group, member));
    const columns = [
      choice.label && meantCells(file, metadata, group, choice.label),
      ...[choice.indices, ...choice.vector].map((leaf) => leaf && cellsOf(file, metadata, group, leaf)),
    ];
    for (let row = 0; row < group.num_rows; row++) {
      const [name, indices, ...cells] = columns.map((column) => {
        const next = column?.next();
        if (next?.done) throw new Error("a column ends early");
        return next?.value;
      });
      if (row < skip) continue;
      const own = unwrapped(name);
      yield {
        values: valuesOf(choice, cells, indices),
        label: Array.isArray(own) ? undefined : labelText(own),
        labelSource,
        fields: new Map(members.map((member, at) => [member.name, kept[at][row]])),
        exported: isExport ? { id: kept[0][row], fields: kept[1][row] } : undefined,
      };
    }
  }

  let skip = options.skip ?? 0;
  for (const group of groups) {
    if (skip < group.num_rows) yield rowsOf(group, skip);
    skip = Math.max(0, skip - Number(group.num_rows));
  }
}

export async function* readParquet(file: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  if (options.ids) throw new DataError("ids are not read from Parquet; give them as ivecs, ibin, npy or HDF5");
  try {
    const metadata = await parquetMetadataAsync(bufferOf(file));
    if (options.keep) await markDurations(metadata);
    const skipped = Math.min(options.skip ?? 0, Number(metadata.num_rows));
    yield* rowsToBlocks(groupsOf(file, metadata, options), options, skipped);
  } catch (error) {
    throw corrupted("Parquet", error);
  }
}
