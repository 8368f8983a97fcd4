import { alignedFloats } from "../../kernels/buffers.ts";
import { ACCUMULATE, type Kernels, NONE, ROUGH, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { type ChainShape, entry, precisionOf } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";
import { createTablePass } from "../../model/tables.ts";

export interface TableBatch {
  /** (rows, groups * width) */
  readonly queries: Matrix;
  /** Given the queries' tables, an equal run of codes for each: first its positives, then its rivals. */
  listsFor(tables: Matrix): Codes;
  readonly positives: number;
  /** What d2 is multiplied by in the loss. */
  readonly sharpness: number;
}

/**
 * Fills `gradients`, for the network alone, with those of the loss, and returns it: the mean over all positives of
 * log(1 + the mean over the rivals of exp(sharpness * (d2 of the positive - d2 of the rival))).
 */
export type TableGradient = (gradients: Tensors, parameters: Tensors, batch: TableBatch) => number;

/** Fills `dTables` (steps, rows, 256), and returns the loss. */
function rankingLoss(
  dTables: Float32Array,
  tables: Matrix,
  lists: Codes,
  { positives, sharpness }: TableBatch,
): number {
  const { rows } = tables;
  const { data: codes, dim: steps } = lists;
  const length = lists.rows / rows;
  const scores = new Float64Array(length);
  let loss = 0;
  dTables.fill(0);
  for (let row = 0; row < rows; row++) {
    const first = row * length * steps;
    let best = Infinity;
    for (let i = 0; i < length; i++) {
      let d2 = 0;
      for (let m = 0; m < steps; m++) d2 += tables.data[(row * steps + m) * CODEWORDS + codes[first + i * steps + m]];
      scores[i] = sharpness * d2;
      if (i >= positives && scores[i] < best) best = scores[i];
    }
    let mass = 0;
    for (let i = positives; i < length; i++) mass += scores[i] = Math.exp(best - scores[i]);
    // From here on each score gives way to the loss's slope at it.
    let pull = 0;
    for (let i = 0; i < positives; i++) {
      const excess = scores[i] - best + Math.log(mass / (length - positives));
      loss += Math.max(excess, 0) + Math.log1p(Math.exp(-Math.abs(excess)));
      pull += scores[i] = 1 / (1 + Math.exp(-excess));
    }
    for (let i = 0; i < length; i++) {
      const slope = ((i < positives ? 1 : -pull / mass) * scores[i] * sharpness) / (rows * positives);
      for (let m = 0; m < steps; m++) dTables[(m * rows + row) * CODEWORDS + codes[first + i * steps + m]] += slope;
    }
  }
  return loss / (rows * positives);
}

/** For batches of exactly `rows`. */
export function nativeTableGradient(
  kernels: Kernels,
  shape: ChainShape,
  widths: number[],
  rows: number,
): TableGradient {
  const { steps, width } = shape;
  const pass = createTablePass(kernels, shape, widths, rows, precisionOf(shape));
  const buffer = (columns: number): Float32Array => alignedFloats(kernels, rows * columns);
  const tables = { data: buffer(steps * CODEWORDS), rows, dim: steps * CODEWORDS };
  const [dTables, dHead, dActivations] = [buffer(tables.dim), buffer(width), widths.map(buffer)];
  const top = widths.length - 1;

  return (gradients, parameters, batch) => {
    pass.load(parameters);
    pass.run(tables.data, batch.queries);
    const loss = rankingLoss(dTables, tables, batch.listsFor(tables), batch);
    for (let step = 0; step < steps; step++) {
      const of = (tensors: Tensors, name: string): Float32Array => entry(tensors[`encoder.${name}`].data, step, steps);
      const [dTable, features, count] = [entry(dTables, step, steps), pass.activations[top], widths[top]];
      kernels.gemm(dHead, dTable, of(parameters, "codebooks"), NONE, rows, width, CODEWORDS, ROUGH);
      kernels.gemm(of(gradients, "heads"), features, dHead, NONE, count, width, rows, ROUGH | TRANSPOSE_A);
      const flags = ROUGH | TRANSPOSE_B | (step > 0 ? ACCUMULATE : 0);
      kernels.gemm(dActivations[top], dHead, of(parameters, "heads"), NONE, rows, count, width, flags);
    }
    for (let layer = top; layer >= 0; layer--) {
      const [inputs, count] = layer
        ? [pass.activations[layer - 1], widths[layer - 1]]
        : [batch.queries.data, batch.queries.dim];
      const [d, weight, outputs] = [dActivations[layer], `encoder.${layer}.weight`, widths[layer]];
      kernels.biasBackward(gradients[`encoder.${layer}.bias`].data, d, pass.activations[layer], rows, outputs);
      kernels.gemm(gradients[weight].data, inputs, d, NONE, count, outputs, rows, ROUGH | TRANSPOSE_A);
      if (layer === 0) break;
      kernels.gemm(
        dActivations[layer - 1],
        d,
        parameters[weight].data,
        NONE,
        rows,
        count,
        outputs,
        ROUGH | TRANSPOSE_B,
      );
    }
    return loss;
  };
}
