import { CODEWORDS } from "../../limits.ts";
import type { Args } from "../declarations.ts";

/** sums (rows, width) of the codewords that codes (rows, bytes) name in codebooks (bytes, 256, width). */
export function sumCodewords(args: Args<"sumCodewords">): void {
  const { sums, codebooks, codes, rows, bytes, width } = args;
  sums.fill(0, 0, rows * width);
  for (let row = 0; row < rows; row++) {
    for (let m = 0; m < bytes; m++) {
      const codeword = (m * CODEWORDS + codes[row * bytes + m]) * width;
      for (let j = 0; j < width; j++) sums[row * width + j] += codebooks[codeword + j];
    }
  }
}
