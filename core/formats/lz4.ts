// LZ4's frame format, which Feather uses by default. The JavaScript libraries for it never return from a damaged frame.
import { viewOf } from "../bytes.ts";

const MAGIC = 0x184d2204;
const BLOCK_CHECKSUMS = 0x10;
const CONTENT_SIZE = 0x08;
const STORED = 2 ** 31;
const LEAST_MATCH = 4;

/** Throws if the frame is damaged in a way that shows without its checksums. */
export function unpackLz4(frame: Uint8Array): Uint8Array {
  const view = viewOf(frame);
  if (view.getUint32(0, true) !== MAGIC) throw new Error("this is not an LZ4 frame");
  let at = 7 + (frame[4] & CONTENT_SIZE ? 8 : 0);
  let out = new Uint8Array(2 * frame.length);
  let size = 0;

  function makeRoom(count: number): void {
    if (size + count <= out.length) return;
    const held = out;
    out = new Uint8Array(2 * (size + count));
    out.set(held);
  }
  function copyLiterals(count: number, end: number): void {
    if (at + count > end) throw new Error("an LZ4 block ends early");
    makeRoom(count);
    for (const stop = at + count; at < stop; ) out[size++] = frame[at++];
  }
  /** A length of 15 goes on in further bytes. */
  function lengthFrom(nibble: number): number {
    let length = nibble;
    for (let more = nibble === 15; more; more = frame[at++] === 255) length += view.getUint8(at);
    return length;
  }
  function unpackBlock(end: number): void {
    while (at < end) {
      const token = frame[at++];
      copyLiterals(lengthFrom(token >> 4), end);
      if (at === end) return;
      const distance = view.getUint16(at, true);
      at += 2;
      const count = LEAST_MATCH + lengthFrom(token & 15);
      if (distance === 0 || distance > size) throw new Error("an LZ4 match starts before the data");
      makeRoom(count);
      for (const stop = size + count; size < stop; size++) out[size] = out[size - distance];
    }
  }

  for (let word = view.getUint32(at, true); word !== 0; word = view.getUint32(at, true)) {
    at += 4;
    const end = Math.min(at + (word % STORED), frame.length);
    if (word >= STORED) copyLiterals(end - at, end);
    else unpackBlock(end);
    at += frame[4] & BLOCK_CHECKSUMS ? 4 : 0;
  }
  return out.subarray(0, size);
}
