// PowerShell takes what a program writes for text. It decodes that in a code page, mends the line endings, and encodes
// it again: as UTF-16 for `>` and as ASCII for `|` in version 5, and as UTF-8 later. The bytes cannot be had back.
import { DataError } from "../errors.ts";
import { encodingOf } from "./source.ts";

const SAMPLE_BYTES = 1 << 18;
/** Those of streams, NumPy and HDF5, whose first byte is never sound text. */
const SIGNATURE = /^.(UNQ[\r\n]|NUMPY\W\0|HDF\r?\n\W)/s;
const LEAST_DISTINCT = 32;
/** Shares of replaced bytes. In sound floats, at most each fourth byte could pass for one. */
const [SUSPECT, CERTAIN] = [0.015, 0.3];

/** If these first bytes are binary data in the form of sound text, the share of them that were past ASCII. */
function replacedShare(start: Uint8Array): number {
  // Arrow, and vectors of 255 dimensions, start with half a byte-order mark.
  if (start[0] >= 0xfe && start[0] + start[1] !== 0xfe + 0xff) return 0;
  let text: string;
  try {
    const decoder = new TextDecoder(encodingOf(start), { fatal: true });
    text = decoder.decode(start.subarray(0, SAMPLE_BYTES), { stream: true });
  } catch {
    return 0;
  }
  if (SIGNATURE.test(text)) return 1;
  const isBinary = text.includes("\0") && /[^\P{Cc}\0\t\r\n]/u.test(text);
  if (!isBinary || new Set(text).size < LEAST_DISTINCT) return 0;
  return text.replace(/[^?\x80-\uffff]/g, "").length / text.length;
}

const reencoded = (): DataError =>
  new DataError(
    `this is binary data that was re-encoded as text, as PowerShell's | and > do; make it again with -o FILE, or run the line in cmd, as in cmd /c "A | B"`,
  );

/** For input that was refused: the cause, if its first bytes show this one. Sound bytes can look alike, so ask no sooner. */
export const orReencoded = <Refusal>(start: Uint8Array, refusal: Refusal): Refusal | DataError =>
  refusal instanceof DataError && replacedShare(start) >= SUSPECT ? reencoded() : refusal;

/** Floats have no checksum, and their first rows would pass for sound ones. */
export function refuseReencodedFloats(start: Uint8Array): void {
  if (replacedShare(start) >= CERTAIN) throw reencoded();
}
