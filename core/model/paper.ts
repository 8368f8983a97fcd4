// The paper's architecture at inference, in the model's space. BatchNorm and the heads are folded away, leaving:
//   encoder.I.weight (from, to), encoder.I.bias   dim -> ... -> a score for each codeword, with ReLU in between
//   codebooks (bytes, 256, codewordDim)           the decoder takes the sum of a code's codewords
//   decoder.I.weight (from, to), decoder.I.bias   codewordDim -> ... -> dim, with ReLU in between
//   encoder.additive (bytes, 256, dim)            codebooks whose sums imitate the decoder, for refinement
import { alignedFloats, packed } from "../kernels/buffers.ts";
import { BF16, type Kernels, RELU } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import { fillRows, within } from "../matrix.ts";
import type { Architecture, Decode, Encode, Model, Shapes, Tabulate, Tensor, Tensors } from "./model.ts";
import { createSwapper } from "./swaps.ts";

/** Rows that go through a network together. */
export const BLOCK = 512;

export function layersOf(tensors: Tensors, network: "encoder" | "decoder"): { weight: Tensor; bias: Tensor }[] {
  const layers = [];
  for (let i = 0; tensors[`${network}.${i}.weight`]; i++) {
    layers.push({ weight: tensors[`${network}.${i}.weight`], bias: tensors[`${network}.${i}.bias`] });
  }
  return layers;
}

/** The shape that each of the architecture's tensors must have. Depths and widths are the model's own. */
export function paperShapes({ settings, tensors }: Model, decoderOnly = false): Shapes {
  const { dim, bytes } = settings;
  const network = (name: "encoder" | "decoder", inputs: number, outputs: number): [string, number[]][] => {
    const hidden = layersOf(tensors, name).slice(0, -1);
    const widths = [inputs, ...hidden.map(({ weight }) => weight.shape[1] || 1), outputs];
    return widths.slice(1).flatMap((width, i): [string, number[]][] => [
      [`${name}.${i}.weight`, [widths[i], width]],
      [`${name}.${i}.bias`, [width]],
    ]);
  };
  const codewordDim = tensors.codebooks?.shape[2] || 1;
  return Object.fromEntries([
    ["codebooks", [bytes, CODEWORDS, codewordDim]],
    ...network("decoder", codewordDim, dim),
    ...(decoderOnly
      ? []
      : [...network("encoder", dim, bytes * CODEWORDS), ["encoder.additive", [bytes, CODEWORDS, dim]]]),
  ]);
}

/** Runs at most BLOCK rows through a network, into `out`. */
export function createNetwork(kernels: Kernels, tensors: Tensors, name: "encoder" | "decoder") {
  const layers = layersOf(tensors, name).map(({ weight, bias }, i, all) => {
    const [from, to] = weight.shape;
    const output = i < all.length - 1 ? alignedFloats(kernels, BLOCK * to) : undefined;
    return { from, to, output, bias: bias.data, weight: packed(kernels, weight.data, to, from, BF16) };
  });
  return (out: Float32Array, input: Float32Array, rows: number): void => {
    let values = input;
    for (const { from, to, output, weight, bias } of layers) {
      const flags = output ? BF16 | RELU : BF16;
      kernels.dense({ out: output ?? out, a: values, b: weight, bias, m: rows, n: to, k: from, flags });
      values = output ?? out;
    }
  };
}

/** Equations 3 and 4: the likeliest codeword of each codebook, then up to `refine` swaps. */
export function paperEncoder(kernels: Kernels, model: Model, refine: number): Encode {
  const { bytes } = model.settings;
  const network = createNetwork(kernels, model.tensors, "encoder");
  const scores = alignedFloats(kernels, BLOCK * bytes * CODEWORDS);
  const encode: Encode = (vectors) => {
    const out = { data: new Uint8Array(vectors.rows * bytes), rows: vectors.rows, dim: bytes };
    return fillRows(out, vectors, BLOCK, (codes, { data, rows }) => {
      network(scores, data, rows);
      kernels.likeliestCodewords({ codes, logits: scores, choices: rows * bytes });
    });
  };
  if (refine === 0) return encode;
  const decode = paperDecoder(kernels, model);
  const swap = createSwapper(kernels, model.tensors["encoder.additive"], refine);
  return (vectors) => {
    const codes = encode(vectors);
    for (const [tried, into] of swap(vectors, codes)) decode(tried, into);
    return codes;
  };
}

/** d2, equation 8: minus the dot products of the query's heads with the codewords. */
export function paperTabulator(kernels: Kernels, model: Model): Tabulate {
  const network = createNetwork(kernels, model.tensors, "encoder");
  return (queries, into) => {
    const tables = within(into, queries.rows, model.settings.bytes * CODEWORDS);
    fillRows(tables, queries, BLOCK, (out, { data, rows }) => network(out, data, rows));
    for (let i = 0; i < tables.data.length; i++) tables.data[i] = -tables.data[i];
    return tables;
  };
}

/** The decoder g of equation 7. */
export function paperDecoder(kernels: Kernels, model: Model): Decode {
  const { dim, bytes } = model.settings;
  const { codebooks } = model.tensors;
  const width = codebooks.shape[2];
  const network = createNetwork(kernels, model.tensors, "decoder");
  const sums = alignedFloats(kernels, BLOCK * width);
  return (codes, into) =>
    fillRows(within(into, codes.rows, dim), codes, BLOCK, (out, { data, rows }) => {
      kernels.sumCodewords({ sums, codebooks: codebooks.data, codes: data, rows, bytes, width });
      network(out, sums, rows);
    });
}

export const paper: Architecture = {
  shapes: paperShapes,
  layout: ({ settings: { dim } }) => ({ dim, groups: 1, width: dim }),
  encoder: paperEncoder,
  tabulator: paperTabulator,
  decoder: paperDecoder,
};
