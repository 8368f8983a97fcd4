// For formats that are parsed a row at a time.

import { bytesOf } from "../../bytes.ts";
import { DataError, type Message, option, phrase } from "../../errors.ts";
import { MAX_ROW_DIM } from "../../limits.ts";
import type { Batches } from "../../matrix.ts";
import { type Binary, valuesOfBinary } from "./binary-values.ts";
import {
  type Block,
  type Exported,
  emptyBlock,
  type Kept,
  type LabelSource,
  quote,
  type ReadOptions,
  rowsPerBlock,
  TO_UTF8,
} from "./block.ts";
import { type Fault, MISSING } from "./faults.ts";

export interface Row {
  /** The vector. */
  readonly values: ArrayLike<number> | Binary | Fault;
  /** What names the row. */
  readonly label?: string;
  /** Where that comes from. */
  readonly labelSource?: LabelSource;
  /** Those that are to be kept. */
  readonly fields?: Kept;
  /** In place of those three. */
  readonly exported?: Exported;
  /** Counted from 1, in text. */
  readonly line?: number;
}

/** Returns the row's values. */
function checkRow(
  values: ArrayLike<number> | Fault,
  { label, line }: Row,
  row: number,
  dim: number,
  options: ReadOptions,
): ArrayLike<number> {
  const refuse = (cause: Message) =>
    new DataError(phrase`${line ? `line ${line} (row ${row})` : `row ${row}`}: ${cause}`);
  if ("fault" in values) throw refuse(phrase`the vector ${values.fault}`);
  if (values.length === 0) throw refuse(phrase`the vector ${MISSING.fault}`);
  if (values.length !== dim) throw refuse(`has dimension ${values.length}, after rows of ${dim}; repair or remove it`);
  if (dim > MAX_ROW_DIM)
    throw refuse(phrase`has dimension ${dim}, outside 1 to ${MAX_ROW_DIM}; check ${option("column")}`);
  for (let i = 0; i < dim; i++) {
    if (Number.isFinite(values[i])) continue;
    throw refuse(
      `value ${i} is ${Math.abs(values[i]) === Infinity ? values[i] : "NaN or missing"}; repair or remove the row`,
    );
  }
  if (options.labels === true && label?.includes("\ufffd")) {
    throw refuse(`the label ${quote(label)} is not UTF-8; ${TO_UTF8}`);
  }
  return values;
}

type Checked = Omit<Row, "values"> & { readonly values: ArrayLike<number> };

function toBlock(rows: readonly Checked[], dim: number, first: number, options: ReadOptions): Block {
  const data = new Float64Array(rows.length * dim);
  for (const [i, { values }] of rows.entries()) data.set(values, i * dim);
  const labels = options.labels ? rows.map(({ label }) => label) : undefined;
  const labelSources = labels && rows.map(({ labelSource }) => labelSource);
  const fields = options.keep && rows.map((row) => row.fields ?? new Map());
  return {
    type: "f64",
    dim,
    bytes: bytesOf(data),
    rows: rows.length,
    first,
    labels,
    labelSources,
    fields,
    exported: rows[0].exported && rows.map((row) => row.exported as Exported),
    parsed: true,
  };
}

/** Each group, which starts at row `row`, is yielded before the next is awaited. Nothing past the limit is parsed. */
export async function* rowsToBlocks(
  groups: Batches<Iterable<Row>>,
  options: ReadOptions,
  row = 0,
): AsyncGenerator<Block> {
  const { skip = 0, limit = Infinity } = options;
  let dim = 0;
  for await (const group of groups) {
    let held: Checked[] = [];
    for (const parsed of group) {
      const given = parsed.values;
      const values = "bytes" in given ? valuesOfBinary(given, options.binary, !dim) : given;
      if ("length" in values) dim ||= values.length;
      if (row >= skip && limit > 0) held.push({ ...parsed, values: checkRow(values, parsed, row, dim, options) });
      row++;
      if (row >= skip + limit) break;
      if (held.length < rowsPerBlock({ type: "f64", dim })) continue;
      yield toBlock(held, dim, row - held.length, options);
      held = [];
    }
    if (dim && held.length) yield toBlock(held, dim, row - held.length, options);
    if (row >= skip + limit) break;
  }
  yield { ...emptyBlock({ type: "f64", dim }, row), parsed: true };
}
