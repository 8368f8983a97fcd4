// A residual quantiser: each layer takes the codeword that is nearest to what the earlier layers have left.
import { alignedFloats, packed } from "../kernels/buffers.ts";
import { type Kernels, TRANSPOSE_B } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import { type Codes, type Matrix, splitRows } from "../matrix.ts";
import { entry } from "./chain.ts";

const BLOCK = 512;

/** For codebooks (layers, 256, width). It gives the layers' codes, and leaves the residuals in place. */
export function createLayerEncoder(kernels: Kernels, codebooks: Float32Array, width: number) {
  const count = codebooks.length / (CODEWORDS * width);
  const layers = Array.from({ length: count }, (_, m) => {
    const codebook = entry(codebooks, m, count);
    // The nearest codeword has the largest <x, c> - |c|² / 2.
    const bias = new Float32Array(CODEWORDS).map(
      (_, k) => -kernels.sumSquares({ values: entry(codebook, k, CODEWORDS) }) / 2,
    );
    return { codebook, bias, b: packed(kernels, codebook, CODEWORDS, width, TRANSPOSE_B) };
  });
  const logits = alignedFloats(kernels, BLOCK * CODEWORDS);
  const chosen = alignedFloats(kernels, BLOCK * width);
  const picks = new Uint8Array(BLOCK);

  return (vectors: Matrix): Codes => {
    const codes = new Uint8Array(vectors.rows * count);
    let first = 0;
    for (const { data, rows } of splitRows(vectors, BLOCK)) {
      layers.forEach(({ codebook, bias, b }, m) => {
        kernels.dense({ out: logits, a: data, b, bias, m: rows, n: CODEWORDS, k: width });
        kernels.likeliestCodewords({ codes: picks, logits, choices: rows });
        for (let row = 0; row < rows; row++) codes[(first + row) * count + m] = picks[row];
        kernels.sumCodewords({ sums: chosen, codebooks: codebook, codes: picks, rows, bytes: 1, width });
        kernels.axpy({ out: data, a: -1, x: chosen, y: data, rows, width });
      });
      first += rows;
    }
    return { data: codes, rows: vectors.rows, dim: count };
  };
}
