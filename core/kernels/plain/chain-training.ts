import { CODEWORDS } from "../../limits.ts";
import type { Args } from "../declarations.ts";

// One step of one group, for a batch. `sums` is (rows, width) and `outs`, the last network's output, is (rows, 2 width):
// a shift, then a gate less one. Only the step straight after that network is `shifted`.
// A row's byte for this step is picks[row * pickStride].

/** sums = the last step's sums + the shift + the gate * the codeword. */
export function linkForward(args: Args<"linkForward">): void {
  const { sums, lastSums, lastOuts, shifted, codebook, picks, pickStride, rows, width } = args;
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) {
      const shift = shifted ? lastOuts[2 * row * width + j] : 0;
      const gate = 1 + lastOuts[(2 * row + 1) * width + j];
      sums[row * width + j] = lastSums[row * width + j] + shift + gate * codebook[picks[row * pickStride] * width + j];
    }
  }
}

/** From the gradient of `sums`, which is that of the last step's sums too: the codebook's, and a share of `lastOuts`'s. */
export function linkBackward(args: Args<"linkBackward">): void {
  const { dLastOuts, dCodebook, dSums, lastOuts, shifted, codebook, picks, pickStride, rows, width } = args;
  dCodebook.fill(0, 0, CODEWORDS * width);
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < width; j++) {
      const d = dSums[row * width + j];
      const gate = (2 * row + 1) * width + j;
      const entry = picks[row * pickStride] * width + j;
      if (shifted) dLastOuts[2 * row * width + j] = d;
      dLastOuts[gate] += d * codebook[entry];
      dCodebook[entry] += d * (1 + lastOuts[gate]);
    }
  }
}
