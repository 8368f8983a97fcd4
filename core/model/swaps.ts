// Local search over codes, as in LSQ, for a decoder that is a network.
// Additive codebooks that imitate it propose swaps of one codeword,
// and the decoder itself judges the most promising few.
import { alignedFloats, packed } from "../kernels/buffers.ts";
import { type Kernels, TRANSPOSE_B } from "../kernels/index.ts";
import { CODEWORDS } from "../limits.ts";
import { type Codes, type Matrix, rowOf, sliceRows } from "../matrix.ts";
import type { Tensor } from "./model.ts";

const PROPOSALS = 4;
const BLOCK = 512;

/** (bytes, 256, 256): minus half the squared distance between two codewords of a codebook; -Infinity to itself. */
function swapCosts(kernels: Kernels, { shape: [bytes, , dim], data }: Tensor): Float32Array {
  const costs = new Float32Array(bytes * CODEWORDS * CODEWORDS);
  const dots = new Float32Array(CODEWORDS * CODEWORDS);
  for (let m = 0; m < bytes; m++) {
    const book = data.subarray(m * CODEWORDS * dim);
    kernels.gemm({ out: dots, a: book, b: book, m: CODEWORDS, n: CODEWORDS, k: dim, flags: TRANSPOSE_B });
    for (let a = 0, at = m * dots.length; a < CODEWORDS; a++) {
      for (let b = 0; b < CODEWORDS; b++, at++) {
        const squares = dots[a * CODEWORDS + a] + dots[b * CODEWORDS + b];
        costs[at] = a === b ? -Infinity : dots[a * CODEWORDS + b] - squares / 2;
      }
    }
  }
  return costs;
}

/** Changes `codes` in place. The caller decodes what it yields into the array beside it, on whichever device. */
export type Swapper = (vectors: Matrix, codes: Codes) => Generator<[tried: Codes, into: Float32Array]>;

/** Makes up to `rounds` swaps a vector, each of which lowers its error under the decoder. */
export function createSwapper(kernels: Kernels, additive: Tensor, rounds: number): Swapper {
  const [bytes, , dim] = additive.shape;
  const all = bytes * CODEWORDS;
  const tries = Math.min(PROPOSALS, bytes);
  const costs = swapCosts(kernels, additive);
  const codewords = packed(kernels, additive.data, all, dim, TRANSPOSE_B);
  const floats = (perRow: number): Float32Array => alignedFloats(kernels, BLOCK * perRow);
  const residuals = floats(dim);
  const dots = floats(all);
  const decoded = floats(tries * dim);
  const errors = floats(1);
  const proposals = new Uint8Array(BLOCK * tries * bytes);
  const gains = new Float32Array(bytes);
  const swaps = new Uint8Array(bytes);

  /** Swapping a for b lowers the squared error by 2 (<residual, b> - <residual, a>) - |a - b|². */
  function propose(slot: number, code: Uint8Array): void {
    for (let m = 0; m < bytes; m++) {
      const at = slot * all + m * CODEWORDS;
      const from = (m * CODEWORDS + code[m]) * CODEWORDS;
      let best = -Infinity;
      for (let k = 0; k < CODEWORDS; k++) {
        if (dots[at + k] + costs[from + k] <= best) continue;
        best = dots[at + k] + costs[from + k];
        swaps[m] = k;
      }
      gains[m] = best - dots[at + code[m]];
    }
    for (let at = slot * tries * bytes; at < (slot + 1) * tries * bytes; at += bytes) {
      const m = gains.reduce((best, gain, other) => (gain > gains[best] ? other : best), 0);
      gains[m] = -Infinity;
      proposals.set(code, at);
      proposals[at + m] = swaps[m];
    }
  }

  /** Keeps the residual of `decoded`'s row `candidate` in `slot`, if that is the vector's best so far. */
  function improves(vectors: Matrix, row: number, candidate: number, slot: number): boolean {
    const x = row * dim;
    const y = candidate * dim;
    let error = 0;
    for (let j = 0; j < dim; j++) error += (vectors.data[x + j] - decoded[y + j]) ** 2;
    if (!(Math.fround(error) < errors[row])) return false;
    errors[row] = error;
    for (let j = 0; j < dim; j++) residuals[slot * dim + j] = vectors.data[x + j] - decoded[y + j];
    return true;
  }

  function* refine(vectors: Matrix, codes: Codes): ReturnType<Swapper> {
    errors.fill(Infinity);
    yield [codes, decoded];
    // The rows that are still changing. Their residuals are packed in the same order.
    let active: number[] = [];
    for (let row = 0; row < vectors.rows; row++) if (improves(vectors, row, row, active.length)) active.push(row);
    for (let round = 0; round < rounds && active.length > 0; round++) {
      kernels.dense({ out: dots, a: residuals, b: codewords, m: active.length, n: all, k: dim });
      for (const [slot, row] of active.entries()) propose(slot, rowOf(codes, row));
      const rows = active.length * tries;
      yield [{ data: proposals.subarray(0, rows * bytes), rows, dim: bytes }, decoded];
      const changed: number[] = [];
      for (const [slot, row] of active.entries()) {
        let winner = -1;
        for (let i = slot * tries; i < (slot + 1) * tries; i++)
          if (improves(vectors, row, i, changed.length)) winner = i;
        if (winner < 0) continue;
        rowOf(codes, row).set(proposals.subarray(winner * bytes, (winner + 1) * bytes));
        changed.push(row);
      }
      active = changed;
    }
  }

  return function* (vectors, codes) {
    for (let at = 0; at < vectors.rows; at += BLOCK) {
      yield* refine(sliceRows(vectors, at, at + BLOCK), sliceRows(codes, at, at + BLOCK));
    }
  };
}
