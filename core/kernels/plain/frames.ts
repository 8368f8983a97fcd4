import { FOLDED_BYTES } from "../../limits.ts";
import type { Args } from "../declarations.ts";

/** x^300 + x^155 + x^117 + x^89 + 1 is a multiple of CRC-32's polynomial, and so is its 128th power. In bytes: */
const HOPS = [145, 183, 211, 300].map((bits) => 16 * bits);

/**
 * Shortens `data`, which is longer than FOLDED_BYTES, to `folded` (FOLDED_BYTES) with the same remainder, by taking such
 * multiples away. `state` (4) is first added to its start.
 */
export function foldMessage({ folded, data, state }: Args<"foldMessage">): void {
  const rest = Uint8Array.from(data, (byte, at) => byte ^ (at < 4 ? state[at] : 0));
  for (let at = 0; at < rest.length - FOLDED_BYTES; at++) for (const hop of HOPS) rest[at + hop] ^= rest[at];
  folded.set(rest.subarray(-FOLDED_BYTES));
}
