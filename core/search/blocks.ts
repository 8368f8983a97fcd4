import { DataError } from "../errors.ts";
import { type Batches, type Matrix, sliceRows } from "../matrix.ts";

/** Room for this many values is taken at first; more is taken only as rows arrive to fill it. */
const FIRST_VALUES = 1 << 23;

/**
 * Copies batches of any size into blocks of `size(dim)` rows, which may be Infinity; only the last is shorter.
 * There is one buffer, so a block is valid until the next is asked for.
 */
export async function* inBlocks(batches: Batches<Matrix>, size: (dim: number) => number): AsyncGenerator<Matrix> {
  let buffer = new Float32Array(0);
  let rows = 0;
  let dim = 0;
  const block = (): Matrix => ({ data: buffer.subarray(0, rows * dim), rows, dim });
  for await (const batch of batches) {
    for (let taken = 0; taken < batch.rows; ) {
      dim ||= batch.dim;
      if (batch.dim !== dim)
        throw new DataError(`vectors of ${batch.dim} dimensions follow some of ${dim}; use one kind`);
      const part = sliceRows(batch, taken, taken + size(dim) - rows);
      const needed = (rows + part.rows) * dim;
      if (needed > buffer.length) {
        const { data } = block();
        buffer = new Float32Array(Math.min(size(dim) * dim, Math.max(FIRST_VALUES, 2 * needed)));
        buffer.set(data);
      }
      buffer.set(part.data, rows * dim);
      taken += part.rows;
      rows += part.rows;
      if (rows < size(dim)) continue;
      yield block();
      rows = 0;
    }
  }
  if (rows > 0) yield block();
}
