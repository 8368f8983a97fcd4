// Tells a table's column names from its rows.
import { DataError, option, phrase } from "../../errors.ts";
import { quote, type ReadOptions } from "./block.ts";
import { isFraction, isMissing, isNumeric, isSparse, isWhole, listLength, SPACE, splitCells } from "./cells.ts";
import { promisesVector } from "./column-names.ts";
import type { Line } from "./lines.ts";
import type { Split } from "./separator.ts";

/** Whether numeric cells are the column names 0, 1, 2 ... that pandas writes. Undefined where the next row must tell. */
export function isNumberedHeader(
  line: Line,
  { cells }: Split,
  next: string[] | undefined,
  ended: boolean,
  options: ReadOptions,
): boolean | undefined {
  const numbers = cells.filter(isNumeric);
  const from = Number(numbers[0]);
  if (numbers.length < 2 || (from !== 0 && from !== 1)) return false;
  if (!numbers.every((cell, i) => (cells[0] ? cell === String(from + i) : Number(cell) === from + i))) return false;
  if (cells[0] === "" || /^"[01]"/.test(line.text)) return true;
  if (from === 1 && numbers.length < 8) return false;
  if (!next) return ended ? false : undefined;
  const values = next.filter(isNumeric);
  if (values.some(isFraction) && numbers.length >= 4) return true;
  if (
    values.every(isWhole) &&
    (numbers.length === 2 || values.every((cell, i) => Number(cell) === Number(values[0]) + i))
  )
    return false;
  if (numbers.length >= 8) {
    options.note?.(
      phrase`line ${line.number} was taken for column names; ${option("header", false)} makes it a vector`,
    );
    return true;
  }
  throw new DataError(
    phrase`line ${line.number}: ${quote(line.text)} may be column names or a vector; pass ${option("header", true)} or ${option("header", false)}`,
  );
}

/** The names over rows of `width` cells. R leaves out the one over its row names. */
export function namesIn(line: Line | undefined, separator: string, width: number): string[] | undefined {
  if (!line) return undefined;
  const names = splitCells(line.text.replace(/^# /, ""), separator);
  if (names.length === width - 1 && (line.text.startsWith('"') || /\d$/.test(names[0]))) return ["", ...names];
  // A title may be padded with separators, or be as many words as there are columns.
  const prose = separator === SPACE && !names.some((name) => /\d/.test(name) || name.length < 3);
  return names.length === width && !prose && 2 * names.filter(Boolean).length >= width ? names : undefined;
}

export interface Start {
  /** The index of the first line whose numbers are a vector. */
  readonly row: number;
  /** That of the last line above it that is numbers but plainly a header, or -1. */
  readonly header: number;
}

const isList = (cell: string): boolean => listLength(cell) > 0 || isSparse(cell);

/** Whether a line above the row `below` has values, or lacks them, where that row has its own: no name or title does. */
export function mayBeRow(line: Line, { cells: below, separator }: Split): boolean {
  const cells = splitCells(line.text, separator);
  if (cells.length !== below.length) return false;
  const lists = cells.filter((_, i) => isList(below[i]));
  if (lists.length) return lists.every((cell) => isList(cell) || isMissing(cell));
  const values = cells.filter((_, i) => isNumeric(below[i]));
  const numbered = values.length > 1 && values.every((cell, i) => cell === `${i + +(values[0] === "1")}`);
  return !numbered && values.every((cell) => isNumeric(cell) || isMissing(cell));
}

/** The index of the line of column names, or -1. */
export function findHeader(lines: readonly Line[], first: Split, { row, header }: Start, options: ReadOptions): number {
  if (header >= 0 && !options.header) return header;
  const named = lines
    .slice(0, row)
    .map((line) => (mayBeRow(line, first) ? undefined : namesIn(line, first.separator, first.cells.length)));
  // A row whose vector is some text, such as "failed", would pass for names.
  const promising = named.findLastIndex((names) =>
    names?.some((name, i) => isList(first.cells[i]) && promisesVector(name)),
  );
  const found = promising >= 0 ? promising : named.findLastIndex(Boolean);
  // Words in a title are too easily as many as the columns.
  const isAdjacent = lines.slice(found + 1, row).every((line) => mayBeRow(line, first));
  return Math.max(header, first.separator === SPACE && !isAdjacent ? -1 : found);
}
