// A trellis code. Its first `layers` bytes are a residual quantiser, with codebooks (layers, 256, width). Each of the
// next bytes has a block of the axes, which ends at ends[m]. On that block the reconstruction adds the byte's row of
// `heads` (256, width) and the row of `tails` (256, width) that the byte before names, or row 0 in the first block.
import { CODEWORDS } from "../../limits.ts";
import type { Args } from "../declarations.ts";

/** vectors (rows, width) from codes (rows, bytes). */
export function trellisDecode(args: Args<"trellisDecode">): void {
  const { vectors, codes, rows, bytes, layers, codebooks, heads, tails, ends, width } = args;
  vectors.fill(0, 0, rows * width);
  for (let row = 0; row < rows; row++) {
    const out = vectors.subarray(row * width);
    const code = codes.subarray(row * bytes);
    ends.forEach((end, m) => {
      const head = code[layers + m] * width;
      const tail = m ? code[layers + m - 1] * width : 0;
      for (let j = ends[m - 1] ?? 0; j < end; j++) out[j] = heads[head + j] + tails[tail + j];
    });
    for (let m = 0; m < layers; m++) {
      for (let j = 0; j < width; j++) out[j] += codebooks[(m * CODEWORDS + code[m]) * width + j];
    }
  }
}

interface Path {
  readonly byte: number;
  readonly error: number;
  readonly parent?: Path;
}

/**
 * Fills the linked bytes of codes (rows, bytes) so that they come near vectors (rows, width), from which the layers have
 * been subtracted. It is the Viterbi algorithm, cut down to the `beam` best states after each block.
 */
export function trellisEncode(args: Args<"trellisEncode">): void {
  const { codes, vectors, rows, bytes, layers, heads, tails, ends, width, beam } = args;

  function extend(parent: Path, byte: number, x: Float32Array, m: number): Path {
    let { error } = parent;
    for (let j = ends[m - 1] ?? 0; j < ends[m]; j++) {
      error += (x[j] - heads[byte * width + j] - tails[parent.byte * width + j]) ** 2;
    }
    return { byte, error, parent };
  }
  const best = (paths: Path[]): Path => paths.reduce((least, path) => (path.error < least.error ? path : least));

  for (let row = 0; row < rows; row++) {
    const x = vectors.subarray(row * width);
    let paths: Path[] = [{ byte: 0, error: 0 }];
    for (let m = 0; m < ends.length; m++) {
      const states = Array.from({ length: CODEWORDS }, (_, byte) =>
        best(paths.map((path) => extend(path, byte, x, m))),
      );
      paths = states
        .sort((a, b) => a.error - b.error)
        .slice(0, beam)
        .sort((a, b) => a.byte - b.byte);
    }
    for (let path = best(paths), m = ends.length - 1; path.parent; path = path.parent, m--) {
      codes[row * bytes + layers + m] = path.byte;
    }
  }
}

/**
 * tables (rows, bytes, 256) = norms (bytes, 256) + the products of queries (rows, width) with each byte's codewords.
 * Those span only the axes from windows[m][0] up to windows[m][1], and lie one byte after another, each packed.
 */
export function windowTables({ tables, queries, rows, width, windows, codewords, norms }: Args<"windowTables">): void {
  const bytes = windows.length >> 1;
  for (let row = 0; row < rows; row++) {
    for (let m = 0, column = 0; m < bytes; m++) {
      const table = tables.subarray((row * bytes + m) * CODEWORDS);
      table.set(norms.subarray(m * CODEWORDS, (m + 1) * CODEWORDS));
      for (let j = windows[2 * m]; j < windows[2 * m + 1]; j++, column++) {
        for (let k = 0; k < CODEWORDS; k++) table[k] += queries[row * width + j] * codewords[column * CODEWORDS + k];
      }
    }
  }
}
