// Linked nibbles. Nibble m of a code, counting from the low half of its first byte, picks one of 16 codewords, which
// covers the NIBBLE_SPAN axes from starts[m] on. The spans overlap, and the code stands for the sum. `starts` rises, by
// at most a span, and has one entry more than there are nibbles. `codewords` is (nibbles, 16, NIBBLE_SPAN), and what lies
// past `width` is ignored.
//
// A longer code goes on with a trailer, a little-endian word: its cell times 16, plus the level of its gain. It then stands
// for cells[cell] + gains[level] * the sum. Without a trailer, both numbers are 0. Any further bytes are passed over.
import { NIBBLE_SPAN, NIBBLE_WORDS } from "../../limits.ts";
import type { Args } from "../declarations.ts";

export const nibbleAt = (codes: Uint8Array, start: number, m: number): number =>
  (codes[start + (m >> 1)] >> (4 * (m & 1))) & 15;

interface Path {
  /** What the nibbles so far leave of the vector. */
  readonly rest: Float64Array;
  readonly picks: readonly number[];
}

/**
 * Fills the nibbles of `codes` (rows, bytes) by a beam search from left to right, for the sums nearest to `vectors`
 * (rows, width). `shares` (nibbles, NIBBLE_SPAN) says how much of each axis's present error the later nibbles will leave.
 * An implementation may keep somewhat fewer than `beam` paths.
 */
export function nibbleEncode(args: Args<"nibbleEncode">): void {
  const { codes, bytes, vectors, rows, width, codewords, starts, shares, beam } = args;
  function extend({ rest, picks }: Path, m: number, word: number) {
    const left = rest.slice();
    let score = 0;
    for (let axis = 0; axis < Math.min(width, starts[m] + NIBBLE_SPAN); axis++) {
      const j = axis - starts[m];
      if (j >= 0) left[axis] -= codewords[(m * NIBBLE_WORDS + word) * NIBBLE_SPAN + j];
      score += (j < 0 ? 1 : shares[m * NIBBLE_SPAN + j]) * left[axis] ** 2;
    }
    return { rest: left, picks: [...picks, word], score };
  }
  for (let row = 0; row < rows; row++) {
    let paths: Path[] = [{ rest: Float64Array.from(vectors.subarray(row * width, (row + 1) * width)), picks: [] }];
    for (let m = 0; m < starts.length - 1; m++) {
      paths = paths
        .flatMap((path) => Array.from({ length: NIBBLE_WORDS }, (_, word) => extend(path, m, word)))
        .sort((a, b) => a.score - b.score)
        .slice(0, beam);
    }
    const { picks } = paths[0];
    for (let m = 0; m < picks.length; m += 2) codes[row * bytes + m / 2] = picks[m] | (picks[m + 1] << 4);
  }
}

type Coded = Omit<Args<"nibbleDecode">, "vectors">;

function decodeRow({ codes, bytes, codewords, starts, cells, gains, width }: Coded, row: number) {
  const nibbles = starts.length - 1;
  const end = row * bytes + nibbles / 2;
  const trailer = 2 * bytes > nibbles ? codes[end] | (codes[end + 1] << 8) : 0;
  // A damaged code may name a cell that the model lacks.
  const cell = Math.min(trailer >> 4, Math.floor(cells.length / width) - 1);
  const centroid = cells.subarray(cell * width, (cell + 1) * width);
  const gain = gains[trailer & 15];
  const vector = Float64Array.from(centroid);
  for (let m = 0; m < nibbles; m++) {
    const codeword = (m * NIBBLE_WORDS + nibbleAt(codes, row * bytes, m)) * NIBBLE_SPAN;
    for (let j = 0; j < Math.min(NIBBLE_SPAN, width - starts[m]); j++) {
      vector[starts[m] + j] += gain * codewords[codeword + j];
    }
  }
  return { vector, centroid, gain, level: trailer & 15 };
}

/** vectors (rows, width): what `codes` (rows, bytes) stand for. `cells` is (cells, width), and `gains` (16). */
export function nibbleDecode(args: Args<"nibbleDecode">): void {
  for (let row = 0; row < args.rows; row++) args.vectors.set(decodeRow(args, row).vector, row * args.width);
}

/**
 * Makes codes ready for the scan: out (rows, nibbles / 2 + 2) has each one's nibbles, and then a signed word, which is
 * its norm times 16, plus the level of its gain. The norm is the part of a distance that no query changes:
 *
 *   term(code) = term(its centroid) + gain * (normMiddle + norm * normStep), as nearly as 12 bits allow, where
 *   term(x) = lengthShare * |x|² + <pull, x>, and for a code also errorPerGain * gain².
 */
export function nibbleNorms(args: Args<"nibbleNorms">): void {
  const { out, codes, bytes, rows, starts, lengthShare, pull, errorPerGain, normMiddle, normStep } = args;
  const pairs = (starts.length - 1) / 2;
  const termOf = (x: Iterable<number>): number =>
    [...x].reduce((sum, value, j) => sum + value * (lengthShare * value + pull[j]), 0);
  for (let row = 0; row < rows; row++) {
    const { vector, centroid, gain, level } = decodeRow(args, row);
    const own = (termOf(vector) - termOf(centroid)) / gain + errorPerGain * gain;
    const word = 16 * Math.max(-2048, Math.min(2047, Math.round((own - normMiddle) / normStep) || 0)) + level;
    out.set([...codes.subarray(row * bytes, row * bytes + pairs), word & 255, (word >> 8) & 255], row * (pairs + 2));
  }
}

/**
 * tables (rows, nibbles, 16): each codeword's inner product with each of `queries` (rows, width).
 * Here `codewords` lies across: (nibbles, NIBBLE_SPAN, 16). Only the first `reaches` (nibbles) axes of each count.
 */
export function nibbleTables(args: Args<"nibbleTables">): void {
  const { tables, queries, rows, width, codewords, starts, reaches } = args;
  const nibbles = starts.length - 1;
  for (let row = 0, at = 0; row < rows; row++) {
    for (let m = 0; m < nibbles; m++) {
      for (let word = 0; word < NIBBLE_WORDS; word++) {
        let sum = 0;
        for (let j = 0; j < Math.min(reaches[m], width - starts[m]); j++) {
          sum += queries[row * width + starts[m] + j] * codewords[(m * NIBBLE_SPAN + j) * NIBBLE_WORDS + word];
        }
        tables[at++] = sum;
      }
    }
  }
}
