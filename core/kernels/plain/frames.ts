import { crc32 } from "node:zlib";
import { viewOf } from "../../bytes.ts";
import type { Args } from "../declarations.ts";

/** CRC-32, continued from the `check` of what came before. zlib forgets that when it is given no bytes. */
export const checksum = ({ bytes, check }: Args<"checksum">): number => (bytes.length ? crc32(bytes, check) : check);

/** The CRC-32 of each of these rows of `store`. A row is `gap` bytes, which are left out, and then `size` bytes. */
export function rowChecksums({ sums, store, rows, gap, size }: Args<"rowChecksums">): void {
  for (const [at, row] of rows.entries()) {
    const start = row * (gap + size) + gap;
    sums[at] = checksum({ bytes: store.subarray(start, start + size), check: 0 });
  }
}

/**
 * Writes `count` frames, and returns their last check. Each is `opening` (8), a check, an equal share of each of the
 * four fields, and another check. Checks go on from `check`, over all but themselves.
 */
export function packFrames(args: Args<"packFrames">): number {
  const { frames, opening, count, first, second, third, fourth } = args;
  const fields = [first, second, third, fourth].filter((field) => field !== undefined);
  let { check } = args;
  let at = 0;
  function seal(parts: readonly Uint8Array[]): void {
    for (const bytes of parts) {
      frames.set(bytes, at);
      check = checksum({ bytes, check });
      at += bytes.length;
    }
    viewOf(frames).setUint32(at, check, true);
    at += 4;
  }
  for (let frame = 0; frame < count; frame++) {
    seal([opening]);
    seal(fields.map((field) => field.subarray((frame * field.length) / count, ((frame + 1) * field.length) / count)));
  }
  return check;
}
