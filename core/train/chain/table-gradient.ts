// Backpropagation of a ranking loss through the network that corrects a query's ADC tables.

import { alignedFloats } from "../../kernels/buffers.ts";
import { ACCUMULATE, BF16, type Kernels, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Codes, type Matrix, within } from "../../matrix.ts";
import { type ChainShape, entry, precisionOf, tableRowsOf } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";
import { createTablePass } from "../../model/tables.ts";
import { multiply } from "../multiply.ts";

export interface TableBatch {
  /** (rows, groups * width) */
  readonly queries: Matrix;
  /** Given the queries' tables, an equal run of codes for each: first its positives, then its hard negatives. */
  listsFor(tables: Matrix): Codes;
  /** How many of each run are positives. */
  readonly positives: number;
  /** What d2 is multiplied by in the loss. */
  readonly inverseTemperature: number;
}

/**
 * Fills `gradients`, for the network alone, with those of the loss, and returns it: the mean over all positives of
 * log(1 + the mean over the negatives of exp(inverseTemperature * (d2 of the positive - d2 of the negative))).
 */
export type TableGradient = (gradients: Tensors, parameters: Tensors, batch: TableBatch) => number;

/** Fills `dTables` (bytes, rows, 256), and returns the loss. */
function rankingLoss(
  dTables: Float32Array,
  tables: Matrix,
  lists: Codes,
  { positives, inverseTemperature }: TableBatch,
): number {
  const { rows } = tables;
  const { data: codes, dim: bytes } = lists;
  const length = lists.rows / rows;
  const scores = new Float64Array(length);
  let loss = 0;
  dTables.fill(0);
  for (let row = 0; row < rows; row++) {
    const first = row * length * bytes;
    let best = Infinity;
    for (let i = 0; i < length; i++) {
      let d2 = 0;
      for (let m = 0; m < bytes; m++) d2 += tables.data[(row * bytes + m) * CODEWORDS + codes[first + i * bytes + m]];
      scores[i] = inverseTemperature * d2;
      if (i >= positives && scores[i] < best) best = scores[i];
    }
    let mass = 0;
    for (let i = positives; i < length; i++) mass += scores[i] = Math.exp(best - scores[i]);
    // From here on each score gives way to the loss's slope at it.
    let attraction = 0;
    for (let i = 0; i < positives; i++) {
      const excess = scores[i] - best + Math.log(mass / (length - positives));
      loss += Math.max(excess, 0) + Math.log1p(Math.exp(-Math.abs(excess)));
      attraction += scores[i] = 1 / (1 + Math.exp(-excess));
    }
    for (let i = 0; i < length; i++) {
      const slope = ((i < positives ? 1 : -attraction / mass) * scores[i] * inverseTemperature) / (rows * positives);
      for (let m = 0; m < bytes; m++) dTables[(m * rows + row) * CODEWORDS + codes[first + i * bytes + m]] += slope;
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
  const { bytes, width } = shape;
  const pass = createTablePass(kernels, shape, widths, rows, precisionOf(shape));
  const buffer = (columns: number): Float32Array => alignedFloats(kernels, rows * columns);
  const tables = within(buffer(tableRowsOf(shape) * CODEWORDS), rows, tableRowsOf(shape) * CODEWORDS);
  const dTables = buffer(tables.dim);
  const dHead = within(buffer(width), rows, width);
  const dActivations = widths.map((outputs) => within(buffer(outputs), rows, outputs));
  const activations = widths.map((outputs, layer) => within(pass.activations[layer], rows, outputs));
  const top = widths.length - 1;

  return (gradients, parameters, batch) => {
    pass.load(parameters);
    pass.run(tables.data, batch.queries);
    const loss = rankingLoss(dTables, tables, batch.listsFor(tables), batch);
    for (let step = 0; step < bytes; step++) {
      const of = (tensors: Tensors, name: string): Float32Array => entry(tensors[`encoder.${name}`].data, step, bytes);
      const dTable = within(entry(dTables, step, tableRowsOf(shape)), rows, CODEWORDS);
      const codebook = within(of(parameters, "codebooks"), CODEWORDS, width);
      const head = within(of(parameters, "heads"), widths[top], width);
      multiply(kernels, dHead.data, dTable, codebook, BF16);
      multiply(kernels, of(gradients, "heads"), activations[top], dHead, BF16 | TRANSPOSE_A);
      multiply(kernels, dActivations[top].data, dHead, head, BF16 | TRANSPOSE_B | (step > 0 ? ACCUMULATE : 0));
    }
    for (let layer = top; layer >= 0; layer--) {
      const inputs = activations[layer - 1] ?? batch.queries;
      const d = dActivations[layer];
      const name = `encoder.${layer}.weight`;
      const weights = within(parameters[name].data, inputs.dim, d.dim);
      const dBias = gradients[`encoder.${layer}.bias`].data;
      kernels.biasBackward({ dBias, gradients: d.data, activations: activations[layer].data, rows, width: d.dim });
      multiply(kernels, gradients[name].data, inputs, d, BF16 | TRANSPOSE_A);
      if (layer > 0) multiply(kernels, dActivations[layer - 1].data, d, weights, BF16 | TRANSPOSE_B);
    }
    return loss;
  };
}
