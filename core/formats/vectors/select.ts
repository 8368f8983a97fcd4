// What fvecs-cat can do to vectors on their way through.
import type { Batches, Matrix } from "../../matrix.ts";
import { createReservoir, type Random } from "../../random.ts";

type Labelled = Matrix & { readonly labels?: readonly string[] };

const ROWS_A_BATCH = 1024;

/** A copy with rows of length 1. None may be zero. */
export function toUnitLength<Batch extends Matrix>(batch: Batch): Batch {
  const { data, rows, dim } = batch;
  const scaled = new Float32Array(data.length);
  for (let start = 0; start < rows * dim; start += dim) {
    let sum = 0;
    for (let i = start; i < start + dim; i++) sum += data[i] * data[i];
    const length = Math.sqrt(sum);
    for (let i = start; i < start + dim; i++) scaled[i] = data[i] / length;
  }
  return { ...batch, data: scaled };
}

/** `count` rows drawn evenly without replacement, in their first order. Holds only those, however many pass. */
export async function* sampleRows(batches: Batches<Labelled>, count: number, random: Random): AsyncGenerator<Labelled> {
  const kept: { row: number; values: Float32Array; label?: string }[] = [];
  const nextPlace = createReservoir(count, random);
  let seen = 0;
  for await (const { data, rows, dim, labels } of batches) {
    for (let i = 0; i < rows; i++, seen++) {
      const place = nextPlace();
      if (place >= 0) kept[place] = { row: seen, values: data.slice(i * dim, (i + 1) * dim), label: labels?.[i] };
    }
  }
  kept.sort((a, b) => a.row - b.row);
  for (let start = 0; start < kept.length; start += ROWS_A_BATCH) {
    const some = kept.slice(start, start + ROWS_A_BATCH);
    const dim = some[0].values.length;
    const data = new Float32Array(some.length * dim);
    for (const [i, { values }] of some.entries()) data.set(values, i * dim);
    yield { data, rows: some.length, dim, labels: some.flatMap(({ label }) => label ?? []) };
  }
}
