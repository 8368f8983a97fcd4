// k-means in each of the `groups` equal parts of a matrix's rows. Codebooks are (groups, 256, width).
import type { Kernels } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import { entry } from "../../model/chain.ts";
import { type Tensor, tensor } from "../../model/model.ts";
import type { Random } from "../../random.ts";
import { countPicks, sumByPick } from "../codewords.ts";

/** Codewords taken from the first rows, which are in random order. */
export function seedCodebooks({ data, rows, dim }: Matrix, groups: number): Tensor {
  const width = dim / groups;
  const codebooks = tensor([groups, CODEWORDS, width]);
  for (let group = 0; group < groups; group++) {
    for (let k = 0; k < CODEWORDS; k++) {
      const start = (k % rows) * dim + group * width;
      codebooks.data.set(data.subarray(start, start + width), (group * CODEWORDS + k) * width);
    }
  }
  return codebooks;
}

/** The mean of each codeword's members. A codeword without any moves to a random row. */
export function centroids(kernels: Kernels, vectors: Matrix, codes: Codes, random: Random): Tensor {
  const { data, rows, dim } = vectors;
  const groups = codes.dim;
  const width = dim / groups;
  const codebooks = tensor([groups, CODEWORDS, width]);
  for (let group = 0; group < groups; group++) {
    const sums = entry(codebooks.data, group, groups);
    sumByPick(kernels, sums, vectors, codes, group, group * width);
    countPicks(codes, group).forEach((count, k) => {
      const spare = count ? 0 : random.below(rows) * dim + group * width;
      for (let j = 0; j < width; j++) sums[k * width + j] = count ? sums[k * width + j] / count : data[spare + j];
    });
  }
  return codebooks;
}
