// A chain model's query side. Each byte has a head: -2 times the query's part, plus a correction by a network that sees
// the whole query. A table entry is norm + <head, codeword>, with the encoder's own codebooks and norms. Uncorrected,
// a code's entries therefore add up to |query - sum of codewords|², less a constant, plus the code's stray.
import { alignedFloats } from "../kernels/buffers.ts";
import { ACCUMULATE, type Kernels, NONE, RELU, ROUGH, TRANSPOSE_B } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import { type Matrix, type Metric, splitRows, zeros } from "../matrix.ts";
import { type ChainShape, entry } from "./chain.ts";
import { type Tabulate, type Tensor, type Tensors, tensor } from "./model.ts";

export const layerWidths = (tensors: Tensors): number[] =>
  tensors["encoder.heads"] ? [0, 1].map((layer) => tensors[`encoder.${layer}.bias`]?.shape[0]) : [];

export function tableTensorShapes({ steps, groups, width }: ChainShape, widths: number[]): Record<string, number[]> {
  const inputs = [groups * width, ...widths];
  return Object.fromEntries([
    ["encoder.codebooks", [steps, CODEWORDS, width]],
    ["encoder.norms", [steps, CODEWORDS]],
    ...widths.flatMap((outputs, layer) => [
      [`encoder.${layer}.weight`, [inputs[layer], outputs]],
      [`encoder.${layer}.bias`, [outputs]],
    ]),
    ...(widths.length ? [["encoder.heads", [steps, inputs[widths.length], width]]] : []),
  ]);
}

/** Exact tables for codebooks that are orthogonal to each other. Inner products need no norms. */
export function orthogonalTables(codebooks: Tensor, metric: Metric): Tensors {
  const [steps, , width] = codebooks.shape;
  const norms = tensor([steps, CODEWORDS]);
  for (let at = 0; metric !== "ip" && at < codebooks.data.length; at++) {
    norms.data[Math.floor(at / width)] += codebooks.data[at] ** 2;
  }
  return { "encoder.codebooks": codebooks, "encoder.norms": norms };
}

/** What a pass over at most `rows` queries leaves behind, which training takes its gradients from. */
export interface TablePass {
  /** Each layer's (rows, its width) */
  readonly activations: Float32Array[];
  /** Fills `tables` (rows, steps, 256). `flags` sets the precision of the last product. */
  run(tables: Float32Array, tensors: Tensors, queries: Matrix, flags: number): void;
}

export function createTablePass(kernels: Kernels, shape: ChainShape, widths: number[], rows: number): TablePass {
  const { steps, groups, width } = shape;
  const activations = widths.map((outputs) => alignedFloats(kernels, rows * outputs));
  const head = alignedFloats(kernels, rows * width);
  const table = alignedFloats(kernels, rows * CODEWORDS);

  function run(tables: Float32Array, tensors: Tensors, { data, rows, dim }: Matrix, flags: number): void {
    let [features, count] = [data, dim];
    widths.forEach((outputs, layer) => {
      const [weight, bias] = [tensors[`encoder.${layer}.weight`], tensors[`encoder.${layer}.bias`]];
      kernels.gemm(activations[layer], features, weight.data, bias.data, rows, outputs, count, ROUGH | RELU);
      [features, count] = [activations[layer], outputs];
    });
    for (let step = 0; step < steps; step++) {
      const ofStep = (name: string): Float32Array => entry(tensors[`encoder.${name}`].data, step, steps);
      const part = data.subarray(Math.floor((step * groups) / steps) * width);
      kernels.combine(head, width, -2, part, dim, 0, NONE, 0, rows, width);
      if (widths.length) kernels.gemm(head, features, ofStep("heads"), NONE, rows, width, count, ROUGH | ACCUMULATE);
      kernels.gemm(table, head, ofStep("codebooks"), ofStep("norms"), rows, CODEWORDS, width, flags | TRANSPOSE_B);
      const into = tables.subarray(step * CODEWORDS);
      kernels.combine(into, steps * CODEWORDS, 1, table, CODEWORDS, 0, NONE, 0, rows, CODEWORDS);
    }
  }
  return { activations, run };
}

const BLOCK = 256;

/** For queries that are already cut into the chain's groups. */
export function chainTabulator(kernels: Kernels, shape: ChainShape, tensors: Tensors): Tabulate {
  const pass = createTablePass(kernels, shape, layerWidths(tensors), BLOCK);
  return (queries) => {
    const tables = zeros(queries.rows, shape.steps * CODEWORDS);
    let at = 0;
    for (const block of splitRows(queries, BLOCK)) {
      pass.run(tables.data.subarray(at), tensors, block, 0);
      at += block.rows * tables.dim;
    }
    return tables;
  };
}
