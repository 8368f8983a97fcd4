// What the formats that hold named, shaped arrays have in common.
import { DataError, option, phrase } from "../../errors.ts";
import { type Block, checkShape, type Layout, listNames, quote, type ReadOptions, type Seekable } from "./block.ts";

/** The array that was asked for, else the usual one, else the only one. */
export function pickDataset(names: readonly string[], { dataset, usualDataset }: ReadOptions): string {
  const wanted = dataset?.replace(/^\//, "") ?? usualDataset;
  if (wanted !== undefined && names.includes(wanted)) return wanted;
  if (names.length === 0) throw new DataError("holds no array of numbers; check that it is the right file");
  if (dataset === undefined && names.length === 1) return names[0];
  const besideBase = usualDataset === "test" ? phrase` (${option("queryDataset")} beside a base)` : "";
  const cause = dataset === undefined ? "holds several arrays" : `holds no array ${quote(dataset)}`;
  throw new DataError(phrase`${cause}; pick one of ${listNames(names)} with ${option("dataset")}${besideBase}`);
}

/** A flat array is one vector, or one id for each query. Inner axes of length 1 are dropped. */
export function rowsAndDim(shape: readonly number[], options: ReadOptions): [rows: number, dim: number] {
  const inner = shape.slice(1).filter((side) => side !== 1);
  if (shape.length === 0 || inner.length > 1 || !shape.every(Number.isSafeInteger)) {
    throw new DataError(`the array's shape is (${shape.slice(0, 8).join(", ")}); reshape it to (vectors, dimension)`);
  }
  const [rows, dim] =
    shape.length === 1 && !options.ids ? [Math.min(1, shape[0]), shape[0]] : [shape[0], inner[0] ?? 1];
  checkShape(rows, dim, options);
  return [rows, dim];
}

/** The [start, end) of each run of at most `step` rows that `skip` and `limit` select; the first is empty. */
export function* spans(
  rows: number,
  step: number,
  { skip = 0, limit = Infinity }: ReadOptions,
): Generator<[number, number]> {
  const first = Math.min(skip, rows);
  const end = Math.min(skip + limit, rows);
  yield [first, first];
  for (let start = first; start < end; start += step) yield [start, Math.min(start + step, end)];
}

export function* seekableBlocks(
  layout: Layout,
  seekable: Seekable,
  step: number,
  options: ReadOptions,
): Generator<Block> {
  for (const [first, end] of spans(seekable.rows, step, options)) {
    yield { ...layout, rows: end - first, first, bytes: seekable.read(first, end - first), seekable };
  }
}
