// Neighbours as Parquet and Arrow, with one row for each result.
import { Column, columnFromArray, float64, int32, int64, tableFromColumns, tableToIPC, utf8 } from "@uwdata/flechette";
import type { ColumnSource, SchemaElement } from "hyparquet-writer";
import { ByteWriter } from "hyparquet-writer/src/bytewriter.js";
import { ParquetWriter } from "hyparquet-writer/src/parquet-writer.js";
import { DataError, option, phrase } from "../errors.ts";
import type { Batches } from "../matrix.ts";
import { type AnswerBatch, type Name, scoreName, type TextColumns } from "./answers.ts";

const ROWS_A_GROUP = 1 << 17;

const TYPES = {
  text: { arrow: utf8, parquet: { type: "BYTE_ARRAY", converted_type: "UTF8" } },
  long: { arrow: int64, parquet: { type: "INT64" } },
  int: { arrow: int32, parquet: { type: "INT32" } },
  double: { arrow: float64, parquet: { type: "DOUBLE" } },
} as const;

interface Cells {
  readonly name: string;
  readonly type: keyof typeof TYPES;
  readonly data: unknown[];
}

function cellOf(name: Name, isText: boolean): string | bigint {
  if (isText) return String(name);
  if (typeof name !== "string") return BigInt(name);
  throw new DataError(phrase`a label came after rows that had only numbers; use ${option("to", "jsonl")}`);
}

/** At least one group of rows, as columns. */
async function* groupsOf(batches: Batches<AnswerBatch>, text: TextColumns): AsyncGenerator<Cells[]> {
  let { queries: labelled } = text;
  let score = scoreName();
  let columns: unknown[][] = [[], [], [], []];
  let groups = 0;
  const group = (): Cells[] => [
    { name: "query", type: labelled ? "text" : "long", data: columns[0] },
    { name: "rank", type: "int", data: columns[1] },
    { name: "id", type: text.ids ? "text" : "long", data: columns[2] },
    { name: score, type: "double", data: columns[3] },
  ];
  for await (const { metric, byWords, answers } of batches) {
    score = scoreName(metric, byWords);
    for (const { query, label = query, names, scores } of answers) {
      labelled ??= typeof label === "string";
      const asked = cellOf(label, labelled);
      names.forEach((name, rank) => {
        [asked, rank, cellOf(name, text.ids), scores[rank]].forEach((cell, at) => void columns[at].push(cell));
      });
      if (columns[0].length < ROWS_A_GROUP) continue;
      yield group();
      columns = [[], [], [], []];
      groups++;
    }
  }
  if (columns[0].length || groups === 0) yield group();
}

/** Each call gives the file's next bytes: those of one row group, or of its end. */
export interface ParquetStream {
  write(columns: ColumnSource[]): Uint8Array;
  finish(): Uint8Array;
}

export function createParquetStream(schema: SchemaElement[]): ParquetStream {
  const writer = new ByteWriter();
  const file = new ParquetWriter({ writer, schema });
  /** The writer goes on counting its offset in the file. */
  function drain(): Uint8Array {
    const bytes = writer.getBytes().slice();
    writer.index = 0;
    return bytes;
  }
  return {
    write(columnData) {
      file.write({ columnData, rowGroupSize: 2 * ROWS_A_GROUP });
      return drain();
    },
    finish() {
      file.finish();
      return drain();
    },
  };
}

export async function* encodeParquet(batches: Batches<AnswerBatch>, text: TextColumns): AsyncGenerator<Uint8Array> {
  let file: ParquetStream | undefined;
  for await (const group of groupsOf(batches, text)) {
    const fields = group.map(({ name, type }) => ({
      name,
      repetition_type: "REQUIRED" as const,
      ...TYPES[type].parquet,
    }));
    file ??= createParquetStream([{ name: "root", num_children: fields.length }, ...fields]);
    yield file.write(group.map(({ name, data }) => ({ name, data })));
  }
  if (file) yield file.finish();
}

/** An Arrow file, which is held in memory until its end. */
export async function* encodeArrow(batches: Batches<AnswerBatch>, text: TextColumns): AsyncGenerator<Uint8Array> {
  const parts: Record<string, Column<unknown>[]> = {};
  for await (const group of groupsOf(batches, text)) {
    for (const { name, type, data } of group)
      parts[name] = [...(parts[name] ?? []), columnFromArray(data, TYPES[type].arrow())];
  }
  const columns = Object.entries(parts).map(([name, all]) => [
    name,
    new Column(
      all.flatMap(({ data }) => data),
      all[0].type,
    ),
  ]);
  yield tableToIPC(tableFromColumns(Object.fromEntries(columns)), { format: "file" }) as Uint8Array;
}
