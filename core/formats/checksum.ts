// CRC-32, continued from the check of what came before.
import { crc32 } from "node:zlib";
import { viewOf } from "../bytes.ts";
import type { Kernels } from "../kernels/index.ts";
import { FOLDED_BYTES } from "../limits.ts";

export type Checksum = (check: number, bytes: Uint8Array) => number;

// zlib forgets the running value when it is given no bytes.
export const extendCheck: Checksum = (check, bytes) => (bytes.length ? crc32(bytes, check) : check);

/** Folding pays for lengths in this range, at whose top its memory still stays in the cache. */
const LEAST_BYTES = 4 * FOLDED_BYTES;
const MOST_BYTES = 1 << 18;
/** zlib inverts the value that it goes on from, so this one adds nothing to the message. */
const NO_STATE = 0xffffffff;

/** Gives the same checks. zlib alone would take longer over a file of codes than a lone query's scan does. */
export function foldingChecksum(kernels: Kernels): Checksum {
  const folded = new Uint8Array(FOLDED_BYTES);
  const state = new Uint8Array(4);
  return (check, data) => {
    if (data.length < LEAST_BYTES || data.length > MOST_BYTES) return extendCheck(check, data);
    viewOf(state).setInt32(0, ~check, true);
    kernels.foldMessage({ folded, data, state });
    return crc32(folded, NO_STATE);
  };
}
