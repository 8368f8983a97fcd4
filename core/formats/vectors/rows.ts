// For formats that are parsed a row at a time.

import { bytesOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { MAX_ROW_DIM } from "../../limits.ts";
import type { Batches } from "../../matrix.ts";
import { type Binary, valuesOfBinary } from "./binary-values.ts";
import { type Block, emptyBlock, type Kept, type LabelSource, quote, type ReadOptions, rowsPerBlock } from "./block.ts";

export interface Row {
  /** Or else what is wrong with them, to follow "the vector". */
  readonly values: ArrayLike<number> | Binary | string;
  readonly label?: string;
  readonly labelSource?: LabelSource;
  readonly fields?: Kept;
  /** Counted from 1, in text. */
  readonly line?: number;
}

export const MISSING = "is missing, null or empty; repair or remove the row";
export const SPARSE = "is sparse; save it as a dense list, or pick another with --column";
export const NESTED = "is nested, as several lists; save one list for each row, or pick another with --column";

/** Returns the row's values. */
function checkRow(
  values: ArrayLike<number> | string,
  { label, line }: Row,
  row: number,
  dim: number,
  options: ReadOptions,
): ArrayLike<number> {
  const refuse = (cause: string) => new DataError(`${line ? `line ${line} (row ${row})` : `row ${row}`}: ${cause}`);
  if (typeof values === "string") throw refuse(`the vector ${values}`);
  if (values.length === 0) throw refuse(`the vector ${MISSING}`);
  if (values.length !== dim) throw refuse(`has dimension ${values.length}, after rows of ${dim}; repair or remove it`);
  if (dim > MAX_ROW_DIM) throw refuse(`has dimension ${dim}, outside 1 to ${MAX_ROW_DIM}; check --column`);
  for (let i = 0; i < dim; i++) {
    if (Number.isFinite(values[i])) continue;
    throw refuse(
      `value ${i} is ${Math.abs(values[i]) === Infinity ? values[i] : "NaN or missing"}; repair or remove the row`,
    );
  }
  if (options.labels === true && label?.includes("\ufffd")) {
    throw refuse(`the label ${quote(label)} is not UTF-8; convert the file, as with iconv -f cp1252 -t utf-8`);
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
      const values =
        typeof given !== "string" && "bytes" in given ? valuesOfBinary(given, options.binary, !dim) : given;
      if (typeof values !== "string") dim ||= values.length;
      if (row >= skip && limit > 0) held.push({ ...parsed, values: checkRow(values, parsed, row, dim, options) });
      if (++row >= skip + limit) break;
      if (held.length < rowsPerBlock({ type: "f64", dim })) continue;
      yield toBlock(held, dim, row - held.length, options);
      held = [];
    }
    if (dim && held.length) yield toBlock(held, dim, row - held.length, options);
    if (row >= skip + limit) break;
  }
  yield { ...emptyBlock({ type: "f64", dim }, row), parsed: true };
}
