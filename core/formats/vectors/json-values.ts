// Finds where JSON values end, and leaves the parsing to JSON.parse. Streaming parsers take over three times as long.
import { DataError, option, phrase } from "../../errors.ts";
import { AGAIN, quote } from "./block.ts";

const MAX_JSON_LENGTH = 1 << 28;

export interface JsonText {
  /** One object or array. */
  readonly text: string;
  /** Where it begins, counted from 1. */
  readonly line: number;
}

/**
 * Cuts text into its top-level objects and arrays, each as soon as it closes. An array of objects or of arrays is cut
 * into its elements instead, so that a file of any size streams.
 */
export async function* splitJson(pieces: AsyncIterable<string>): AsyncGenerator<Iterable<JsonText>> {
  let depth = 0;
  let line = 1;
  let startLine = 1;
  let inString = false;
  let escaped = false;
  /** The value's text from earlier pieces. */
  let held = "";
  /** Inside an array that is being cut into its elements. */
  let unwrapped = false;
  /** Just after a top-level "[", before it is known what kind of array it opens. */
  let undecided = false;

  function* scan(piece: string): Generator<JsonText> {
    const anything = /[^ \t\r]/g;
    const structure = /["\\[\]{}\n]/g;
    let start = 0;
    for (let at = escaped && piece ? 1 : 0; ; at++) {
      escaped = at > piece.length || (escaped && !piece);
      const pattern = depth === 0 || undecided ? anything : structure;
      pattern.lastIndex = at;
      if (!pattern.test(piece)) break;
      at = pattern.lastIndex - 1;
      const sign = piece[at];
      const opens = sign === "[" || sign === "{";
      if (sign === "\n") {
        line++;
        continue;
      }
      if (undecided && opens) {
        unwrapped = true;
        depth = 0;
      }
      undecided = false;
      if (inString) {
        if (sign === "\\") at++;
        inString = sign !== '"';
      } else if (depth > 0) {
        inString = sign === '"';
        if (opens) depth++;
        if (sign === "]" || sign === "}") depth--;
        if (depth === 0) yield { text: held + piece.slice(start, at + 1), line: startLine };
      } else if (opens) {
        depth = 1;
        start = at;
        startLine = line;
        held = "";
        undecided = sign === "[" && !unwrapped;
      } else if (unwrapped && sign === "]") unwrapped = false;
      else if (!/[,\s\p{Cc}]/u.test(sign)) {
        const cause = `line ${line}: found ${quote(sign)} where a JSON record or vector should begin`;
        throw new DataError(phrase`${cause}; repair it, or pass ${option("from", "csv")}`);
      }
    }
    if (depth > 0) held += piece.slice(start);
    if (held.length > MAX_JSON_LENGTH) {
      throw new DataError(
        `line ${startLine}: one JSON value passes the limit of ${MAX_JSON_LENGTH} characters; use JSON Lines`,
      );
    }
  }

  for await (const piece of pieces) yield scan(piece);
  if (depth > 0 || unwrapped)
    throw new DataError(`line ${depth ? startLine : line}: the JSON is truncated or a bracket is missing; ${AGAIN}`);
}
