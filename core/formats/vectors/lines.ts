// Text into the lines of a table, and what such a line is if it is no row.
import split from "split2";
import { DataError, type Message, phrase } from "../../errors.ts";

export const MAX_LINE_LENGTH = 1 << 25;
const END_OF_FILE = "\x1a";

/** A line, or several where a quoted cell spans them. */
export interface Line {
  /** Without its ending. */
  readonly text: string;
  /** Counted from 1. */
  readonly number: number;
}

export const refuse = (line: Line, cause: Message): DataError => new DataError(phrase`line ${line.number}: ${cause}`);

export const tooLong = (line: number): DataError =>
  new DataError(
    `line ${line} is longer than the limit of ${MAX_LINE_LENGTH} characters; check its quotes and the format`,
  );

/** The lines that each piece completes. They end in LF, CRLF or CR, or in CRCRLF as Python's CSV does on Windows. */
export async function* splitLines(pieces: AsyncIterable<string>): AsyncGenerator<Line[]> {
  const lines: Line[] = [];
  let number = 0;
  const take = (text: string): undefined => void lines.push({ text, number: ++number });
  const splitter = split(/\r?\r?\n|\r/, take, { maxLength: MAX_LINE_LENGTH, decodeStrings: false });
  splitter.on("error", () => {});
  let afterReturn = false;
  for await (const piece of pieces) {
    if (!piece) continue;
    // A live query may end in CR alone, so that is not held back to see whether LF follows.
    splitter.write(afterReturn ? piece.replace(/^\r?(\n|$)/, "") : piece);
    if (splitter.errored) throw tooLong(number + 1);
    afterReturn = piece.endsWith("\r");
    yield lines.splice(0);
  }
  splitter.write("\n");
  const text = lines[0].text.replace(END_OF_FILE, "");
  yield text ? [{ text, number }] : [];
}

/** SQL shells draw boxes with their own upright line. */
export const withPlainBars = (line: Line): Line =>
  line.text[0] === "│" ? { ...line, text: line.text.replaceAll("│", "|") } : line;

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
