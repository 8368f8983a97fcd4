// Statistics of the vectors that chose each codeword. A codebook (256, width) covers the columns from `start` on.
import type { Kernels } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import type { Codes, Matrix } from "../matrix.ts";

/** How many of the codes have each value in this byte. */
export function countPicks({ data, rows, dim }: Codes, byte: number): Int32Array {
  const counts = new Int32Array(CODEWORDS);
  for (let row = 0; row < rows; row++) counts[data[row * dim + byte]]++;
  return counts;
}

/** Adds each vector to the row of `sums` that this byte of its code picks. */
export function sumByPick(
  kernels: Kernels,
  sums: Float32Array,
  vectors: Matrix,
  codes: Codes,
  byte: number,
  start = 0,
) {
  const from = { data: vectors.data.subarray(start), stride: vectors.dim, rows: vectors.rows };
  const picks = codes.data.subarray(byte);
  kernels.sumByPick({ sums, ...from, picks, pickStride: codes.dim, width: sums.length / CODEWORDS });
}

/** One step of backfitting, in place: each codeword moves by its vectors' mean residual, and the residuals follow. */
export function backfit(
  kernels: Kernels,
  codebook: Float32Array,
  residuals: Matrix,
  codes: Codes,
  byte: number,
  start = 0,
) {
  const width = codebook.length / CODEWORDS;
  const moves = new Float32Array(codebook.length);
  sumByPick(kernels, moves, residuals, codes, byte, start);
  const counts = countPicks(codes, byte);
  for (let at = 0; at < moves.length; at++) {
    moves[at] /= counts[Math.floor(at / width)] + 1;
    codebook[at] += moves[at];
  }
  const { data, rows, dim } = residuals;
  for (let row = 0; row < rows; row++) {
    const from = codes.data[row * codes.dim + byte] * width;
    for (let j = 0; j < width; j++) data[row * dim + start + j] -= moves[from + j];
  }
}
