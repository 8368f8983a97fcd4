// PowerShell takes what a program writes for text. It decodes that in a code page, mends the line endings, and encodes
// it again: as UTF-16 for `>` and as ASCII for `|` in version 5, and as UTF-8 later. The bytes cannot be had back.
import { DataError } from "../errors.ts";
import { encodingOf } from "./source.ts";

const SAMPLE_BYTES = 1 << 18;
/** Those of streams, NumPy and HDF5, whose first byte is never sound text. */
const SIGNATURE = /^.(UNQ[\r\n]|NUMPY\W\0|HDF\r?\n\W)/s;
/** Of floats' bytes, a tenth to a half are past ASCII. */
const LEAST_REPLACED_SHARE = 0.05;
const LEAST_DISTINCT = 32;

/** Whether these first bytes are binary data in the form of sound text. */
function isReencoded(start: Uint8Array): boolean {
  let text: string;
  try {
    text = new TextDecoder(encodingOf(start), { fatal: true }).decode(start.subarray(0, SAMPLE_BYTES), {
      stream: true,
    });
  } catch {
    return false;
  }
  if (SIGNATURE.test(text)) return true;
  const isBinary = text.includes("\0") && /[^\P{Cc}\0\t\r\n]/u.test(text);
  const replaced = text.replace(/[^?\x80-\uffff]/g, "").length;
  return isBinary && replaced >= LEAST_REPLACED_SHARE * text.length && new Set(text).size >= LEAST_DISTINCT;
}

/** For input that was refused: the cause, if its first bytes show this one. Sound data can look alike, so ask no sooner. */
export function orReencoded<Refusal>(start: Uint8Array, refusal: Refusal): Refusal | DataError {
  if (!(refusal instanceof DataError && isReencoded(start))) return refusal;
  return new DataError(
    `this is binary data that was re-encoded as text, as PowerShell's | and > do; make it again with -o FILE, or run the line in cmd, as in cmd /c "A | B"`,
  );
}
