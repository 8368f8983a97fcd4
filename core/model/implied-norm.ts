// The distance to a sum of codewords needs that sum's squared length, which look-up tables cannot give. A chain whose
// `encoder.norms` has a row more than its code has bytes gets that length as one more byte, which is never stored:
// it is worked out for the codes that a scan needs.
import { allocate, bytesOf } from "../bytes.ts";
import { alignedFloats } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import type { Codes } from "../matrix.ts";
import type { ChainShape } from "./chain.ts";
import type { Tensor, Tensors } from "./model.ts";

function stepOf({ data }: Tensor): number {
  let largest = 0;
  for (let at = 0; at < data.length; at++) largest = Math.max(largest, Math.abs(data[at]));
  return largest / 127 || 1;
}

/** Rounded to whole steps that fit a signed byte, in which lengths are quick to work out. */
export function onByteGrid(codebooks: Tensor): Tensor {
  const step = stepOf(codebooks);
  return { ...codebooks, data: codebooks.data.map((value) => step * Math.round(value / step)) };
}

export function createNormAppender(kernels: Kernels, shape: ChainShape, tensors: Tensors): (codes: Codes) => Codes {
  const { bytes, groups } = shape;
  const { data } = tensors["encoder.codebooks"];
  const step = stepOf(tensors["encoder.codebooks"]);
  const width = 32 * Math.ceil(shape.width / 32);
  const codebooks = bytesOf(alignedFloats(kernels, (bytes * CODEWORDS * width) / 4));
  for (let row = 0, at = 0; row < bytes * CODEWORDS; row++) {
    for (let j = 0; j < shape.width; j++) codebooks[row * width + j] = Math.round(data[at++] / step);
  }
  const norms = tensors["encoder.norms"].data;
  return ({ data: codes, rows }) => {
    const out = allocate(rows * (bytes + 1));
    kernels.appendNorms({ out, codes, rows, bytes, groups, width, codebooks, norms, unit: step ** 2 });
    return { data: out, rows, dim: bytes + 1 };
  };
}
