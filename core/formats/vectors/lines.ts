// Text into the lines of a table, and what such a line is if it is no row.
import { DataError } from "../../errors.ts";

export const MAX_LINE_LENGTH = 1 << 25;
const END_OF_FILE = "\x1a";

/** A line, or several where a quoted cell spans them. */
export interface Line {
  readonly text: string;
  /** Counted from 1. */
  readonly number: number;
}

export const refuse = (line: Line, cause: string): DataError => new DataError(`line ${line.number}: ${cause}`);

export const tooLong = (line: number): DataError =>
  new DataError(
    `line ${line} is longer than the limit of ${MAX_LINE_LENGTH} characters; check its quotes and the format`,
  );

/** The lines that each piece completes. They end in LF, CRLF or CR, or in CRCRLF as Python's CSV does on Windows. */
export async function* splitLines(pieces: AsyncIterable<string>): AsyncGenerator<Line[]> {
  let rest = "";
  let number = 0;
  let afterReturn = false;
  for await (const piece of pieces) {
    if (!piece) continue;
    const texts = (afterReturn ? piece.replace(/^\r?(\n|$)/, "") : piece).split(/\r?\r?\n|\r/);
    afterReturn = piece.endsWith("\r");
    texts[0] = rest + texts[0];
    if (texts[0].length > MAX_LINE_LENGTH) throw tooLong(number + 1);
    rest = texts.pop() as string;
    // SQL shells draw boxes with their own upright line.
    yield texts.map((text) => ({ text: text[0] === "│" ? text.replaceAll("│", "|") : text, number: ++number }));
  }
  const text = rest.replace(END_OF_FILE, "");
  yield text ? [{ text, number: number + 1 }] : [];
}

/** A label may start in the same way, so such a line can still be a row. */
export const startsAsComment = (text: string): boolean => /^\s*(#|%|\/\/)/.test(text);

const isShort = (text: string): boolean => text.length < 1 << 16;

/** The rules that SQL shells and Markdown draw, and Excel's separator line. */
export const isDecoration = (text: string): boolean =>
  isShort(text) &&
  ((/^[-+|=:,;\s─-╿]*$/.test(text) && /--|==|─|:-|-[:+|]|\| - \|/.test(text)) || /^sep=.$|^```\w*$/.test(text));

/** Nothing but separators, if that. */
export const isEmpty = (text: string): boolean => isShort(text) && /^([|,;\s]|"")*$/.test(text);

/** The count in psql's footer. */
export const footerCount = (text: string): number | undefined => {
  const count = /^\((\d+) rows?\)\s*$/.exec(text)?.[1];
  return count === undefined ? undefined : Number(count);
};
