// What the formats that hold named, shaped arrays have in common.
import { DataError, option, phrase } from "../../errors.ts";
import {
  type Block,
  checkShape,
  emptyBlock,
  type Layout,
  listNames,
  quote,
  type ReadOptions,
  type Seekable,
} from "./block.ts";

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

/** The rows that `skip` and `limit` select, at most `step` at a time, after an empty block. */
export function* seekableBlocks(
  layout: Layout,
  seekable: Seekable,
  step: number,
  options: ReadOptions,
): Generator<Block> {
  const { skip = 0, limit = Infinity } = options;
  const start = Math.min(skip, seekable.rows);
  const end = Math.min(skip + limit, seekable.rows);
  yield { ...emptyBlock(layout, start), seekable };
  for (let first = start; first < end; first += step) {
    const rows = Math.min(step, end - first);
    yield { ...layout, rows, first, bytes: seekable.read(first, rows) };
  }
}
