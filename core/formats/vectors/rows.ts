// For formats that are parsed a row at a time.

import { bytesOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { MAX_ROW_DIM } from "../../limits.ts";
import type { Batches } from "../../matrix.ts";
import { type Block, emptyBlock, quote, type ReadOptions, rowsPerBlock } from "./block.ts";

export interface Row {
  readonly values: ArrayLike<number>;
  readonly label?: string;
  /** Counted from 1, in text. */
  readonly line?: number;
}

/** Names of columns and fields that identify a row, best first. */
const ID_NAMES = [
  /^(_?id|custom_id|uuid|key)$/i,
  /([_ .-]id|Id|ID|^docid)$/,
  /^(word|token|name|label|title|file(name)?|path|url)$/i,
];
/** Names of those that number or classify it. */
const OTHER_NAMES =
  /^(|unnamed: ?\d+|(row|line)[_ .]?(n(o|r|um|umber|ames?)|id)?|index|idx|__index_level_\d+__|level_\d|\.\.\.1|#|no\.?|nr\.?|ids|labels|class|target|category|cluster|timestamp|\w+id)$/i;

export const isLabelName = (name: string): boolean => OTHER_NAMES.test(name) || ID_NAMES.some((id) => id.test(name));
export const isVectorName = (name: string): boolean => /emb|vec|^(values|data|float|features?)$/i.test(name);

/** The index of the name that best identifies a row, or -1. */
export const bestIdName = (names: readonly string[]): number =>
  ID_NAMES.map((id) => names.findIndex((name) => id.test(name))).find((index) => index >= 0) ?? -1;

/** The largest set of names that differ in a number alone, such as f0, f1, f2: their indices, by that number. */
export function largestFamily(names: readonly string[]): number[] {
  const families = new Map<string, number[]>();
  names.forEach((name, index) => {
    if (!/\d/.test(name) || isLabelName(name)) return;
    const stem = name.replace(/\d+/g, "#");
    if (!families.get(stem)?.push(index)) families.set(stem, [index]);
  });
  const largest = [...families.values()].reduce((best, family) => (family.length > best.length ? family : best), []);
  // Tools that sort names put f10 before f2.
  const numbers = names.map((name) => Number(name.replace(/\D/g, "")));
  return largest.every((index) => /^\D*\d+\D*$/.test(names[index]))
    ? largest.sort((a, b) => numbers[a] - numbers[b])
    : largest;
}

function checkRow({ values, label, line }: Row, row: number, dim: number, options: ReadOptions): void {
  const refuse = (cause: string) => new DataError(`${line ? `line ${line} (row ${row})` : `row ${row}`}: ${cause}`);
  if (values.length !== dim) throw refuse(`has dimension ${values.length}, after rows of ${dim}; repair or remove it`);
  if (dim < 1 || dim > MAX_ROW_DIM) throw refuse(`has dimension ${dim}, outside 1 to ${MAX_ROW_DIM}; check --column`);
  for (let i = 0; i < dim; i++) {
    if (Number.isFinite(values[i])) continue;
    throw refuse(
      `value ${i} is ${Math.abs(values[i]) === Infinity ? values[i] : "NaN or missing"}; repair or remove the row`,
    );
  }
  if (options.labels && label?.includes("\ufffd")) {
    throw refuse(`the label ${quote(label)} is not UTF-8; convert the file, as with iconv -f cp1252 -t utf-8`);
  }
}

function toBlock(rows: readonly Row[], dim: number, first: number, labelled?: boolean): Block {
  const data = new Float64Array(rows.length * dim);
  for (const [i, { values }] of rows.entries()) data.set(values, i * dim);
  const labels = labelled ? rows.map(({ label }) => label) : undefined;
  return { type: "f64", dim, bytes: bytesOf(data), rows: rows.length, first, labels };
}

/** Each group, which starts at row `row`, is yielded before the next is awaited. Nothing past the limit is parsed. */
export async function* rowsToBlocks(
  groups: Batches<Iterable<Row>>,
  options: ReadOptions,
  row = 0,
): AsyncGenerator<Block> {
  const { skip = 0, limit = Infinity } = options;
  let dim: number | undefined;
  for await (const group of groups) {
    let held: Row[] = [];
    for (const parsed of group) {
      dim ??= parsed.values.length;
      if (row >= skip && limit > 0) {
        checkRow(parsed, row, dim, options);
        held.push(parsed);
      }
      if (++row >= skip + limit) break;
      if (held.length < rowsPerBlock({ type: "f64", dim })) continue;
      yield toBlock(held, dim, row - held.length, options.labels);
      held = [];
    }
    if (dim && held.length) yield toBlock(held, dim, row - held.length, options.labels);
    if (row >= skip + limit) break;
  }
  yield emptyBlock({ type: "f64", dim: dim ?? 0 }, row);
}
