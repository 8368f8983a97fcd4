import { CODEWORDS } from "../../limits.ts";
import type { Args } from "../declarations.ts";

/** `levels` (256) rise. */
export function nearestLevel(levels: Float32Array, value: number): number {
  let level = 0;
  for (let step = CODEWORDS / 2; step >= 1; step /= 2) {
    if (2 * value > Math.fround(levels[level + step - 1] + levels[level + step])) level += step;
  }
  return level;
}

/**
 * out (rows, bytes + 1) = each of codes (rows, bytes), and then a byte for the squared length of its codewords' sum.
 * `codebooks` (bytes, 256, width) are signed bytes, `width` is a multiple of 32, and `groups` runs of them add up apart.
 * That length, times `unit`, less the code's entries in `norms` (bytes + 1, 256), picks a level from its last row.
 */
export function appendNorms({
  out,
  codes,
  rows,
  bytes,
  groups,
  width,
  codebooks,
  norms,
  unit,
}: Args<"appendNorms">): void {
  const signed = new Int8Array(codebooks.buffer, codebooks.byteOffset, codebooks.length);
  const depth = bytes / groups;
  for (let row = 0; row < rows; row++) {
    const code = codes.subarray(row * bytes, (row + 1) * bytes);
    let square = 0;
    for (let first = 0; first < bytes; first += depth) {
      for (let j = 0; j < width; j++) {
        let sum = 0;
        for (let m = first; m < first + depth; m++) sum += signed[(m * CODEWORDS + code[m]) * width + j];
        square = (square + sum * sum) >>> 0;
      }
    }
    const length = Math.fround(Math.fround(unit) * Math.fround(square));
    const rest = code.reduce((left, byte, m) => Math.fround(left - norms[m * CODEWORDS + byte]), length);
    out.set([...code, nearestLevel(norms.subarray(bytes * CODEWORDS), rest)], row * (bytes + 1));
  }
}
