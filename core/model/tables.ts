// A chain's look-up tables, for asymmetric distance computation (ADC).
// Each byte has a head: -2 times the query's part, plus a correction by a network that sees
// the whole query. A table entry is norm + <head, codeword>, with the encoder's own codebooks and norms. Uncorrected,
// a code's entries therefore add up to |query - sum of codewords|², less a constant, give or take the error of the
// code's norm: an implied one's is slight (implied-norm.ts), and otherwise the encoder holds it down by a penalty.
import { alignedFloats } from "../kernels/buffers.ts";
import { ACCUMULATE, BF16, type Kernels, NONE, RELU, TRANSPOSE_B } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import { fillRows, type Matrix, type Metric, within } from "../matrix.ts";
import { type ChainShape, entry, fastPrecisionOf, tableRowsOf } from "./chain.ts";
import { type Tabulate, type Tensor, type Tensors, tensor } from "./model.ts";

export const layerWidths = (tensors: Tensors): number[] =>
  tensors["encoder.heads"] ? [0, 1].map((layer) => tensors[`encoder.${layer}.bias`]?.shape[0]) : [];

export function tableTensorShapes(shape: ChainShape, widths: number[]): Record<string, number[]> {
  const { bytes, groups, width } = shape;
  const inputs = [groups * width, ...widths];
  return Object.fromEntries([
    ["encoder.codebooks", [bytes, CODEWORDS, width]],
    ["encoder.norms", [tableRowsOf(shape), CODEWORDS]],
    ...widths.flatMap((outputs, layer) => [
      [`encoder.${layer}.weight`, [inputs[layer], outputs]],
      [`encoder.${layer}.bias`, [outputs]],
    ]),
    ...(widths.length ? [["encoder.heads", [bytes, inputs[widths.length], width]]] : []),
  ]);
}

/** The paper's equation 1: exact tables for codebooks that are orthogonal to each other. Inner products need no norms. */
export function orthogonalTables(codebooks: Tensor, metric: Metric): Tensors {
  const [bytes, , width] = codebooks.shape;
  const norms = tensor([bytes, CODEWORDS]);
  for (let at = 0; metric !== "ip" && at < codebooks.data.length; at++) {
    norms.data[Math.floor(at / width)] += codebooks.data[at] ** 2;
  }
  return { "encoder.codebooks": codebooks, "encoder.norms": norms };
}

/** What a pass over at most `rows` queries leaves behind, which training takes its gradients from. */
export interface TablePass {
  /** Each layer's (rows, its width) */
  readonly activations: Float32Array[];
  /** Takes up these weights, in the memory that held the last ones. */
  load(tensors: Tensors): void;
  /** Fills `tables` (rows, table rows, 256). */
  run(tables: Float32Array, queries: Matrix): void;
}

/** `flags` sets the precision of the last product. */
export function createTablePass(
  kernels: Kernels,
  shape: ChainShape,
  widths: number[],
  rows: number,
  flags: number,
): TablePass {
  const { bytes, groups, width } = shape;
  const activations = widths.map((outputs) => alignedFloats(kernels, rows * outputs));
  const head = alignedFloats(kernels, rows * width);
  const table = alignedFloats(kernels, rows * CODEWORDS);
  let levels: Float32Array = NONE;
  const loaders: ((tensors: Tensors) => void)[] = [];

  /** A product with entry `index` of `count` in the named weights, plus that of the named bias. */
  function layer([weights, bias]: string[], [index, count]: number[], [inputs, outputs]: number[], flags: number) {
    const packed = alignedFloats(kernels, kernels.packedSize({ n: outputs, k: inputs, flags }));
    let shift: Float32Array = NONE;
    loaders.push((tensors) => {
      const b = entry(tensors[`encoder.${weights}`].data, index, count);
      kernels.pack({ packed, b, n: outputs, k: inputs, flags });
      if (bias) shift = tensors[`encoder.${bias}`].data.subarray(index * outputs, (index + 1) * outputs);
    });
    return (out: Float32Array, input: Float32Array, rows: number): void =>
      kernels.dense({ out, a: input, b: packed, bias: shift, m: rows, n: outputs, k: inputs, flags });
  }

  // The network only corrects the tables, so it may work in the same narrow types as the decoder.
  const narrow = BF16 | fastPrecisionOf(shape);
  const sides = [groups * width, ...widths];
  const hidden = widths.map((_, i) => layer([`${i}.weight`, `${i}.bias`], [0, 1], sides.slice(i), narrow | RELU));
  const heads = Array.from({ length: bytes }, (_, step) => ({
    correct: widths.length
      ? layer(["heads"], [step, bytes], [sides[widths.length], width], narrow | ACCUMULATE)
      : undefined,
    score: layer(["codebooks", "norms"], [step, bytes], [width, CODEWORDS], flags | TRANSPOSE_B),
  }));

  return {
    activations,
    load(tensors) {
      for (const load of loaders) load(tensors);
      levels = tensors["encoder.norms"].data.subarray(bytes * CODEWORDS);
    },
    run(tables, { data, rows, dim }) {
      for (const [i, apply] of hidden.entries()) apply(activations[i], activations[i - 1] ?? data, rows);
      for (let row = 1; row <= rows && levels.length; row++) tables.set(levels, (row * (bytes + 1) - 1) * CODEWORDS);
      heads.forEach(({ correct, score }, step) => {
        const part = data.subarray(Math.floor((step * groups) / bytes) * width);
        kernels.scale({ out: head, a: -2, x: part, xStride: dim, rows, width });
        correct?.(head, activations[widths.length - 1], rows);
        score(table, head, rows);
        const into = tables.subarray(step * CODEWORDS);
        kernels.copy({ out: into, outStride: tableRowsOf(shape) * CODEWORDS, x: table, rows, width: CODEWORDS });
      });
    },
  };
}

const BLOCK = 256;

/** For queries that are already cut into the chain's groups. */
export function chainTabulator(kernels: Kernels, shape: ChainShape, tensors: Tensors): Tabulate {
  const pass = createTablePass(kernels, shape, layerWidths(tensors), BLOCK, 0);
  pass.load(tensors);
  const dim = tableRowsOf(shape) * CODEWORDS;
  return (queries, into) => fillRows(within(into, queries.rows, dim), queries, BLOCK, pass.run);
}
