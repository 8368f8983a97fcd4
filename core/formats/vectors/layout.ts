// Finds a table in its first lines: the separator, the header, and where the data begins.
import { DataError } from "../../errors.ts";
import { quote, type ReadOptions } from "./block.ts";
import { isFraction, isNumeric, isWhole, listLength, SEPARATORS, SPACE, splitCells } from "./cells.ts";
import { type Columns, chooseColumns } from "./columns.ts";

/** A line, or several where a quoted cell spans them. */
export interface Line {
  readonly text: string;
  /** Counted from 1. */
  readonly number: number;
}

export interface Table extends Columns {
  readonly separator: string;
  /** Cells in a row. */
  readonly width: number;
  /** The index of the first line of data. */
  readonly start: number;
  readonly header?: string;
  /** The count in a word2vec header. */
  readonly promised?: number;
}

interface Split {
  readonly separator: string;
  readonly cells: string[];
  /** The numbers among them, in cells of their own or in one list. */
  readonly numbers: number;
}

export const isComment = (text: string): boolean => /^\s*(#|%|\/\/)/.test(text);

/** The separator that finds the most numbers. */
function bestSplit(text: string): Split {
  const splits = SEPARATORS.flatMap((separator) => {
    const cells = splitCells(text, separator);
    if (cells.length < 2 && separator !== ",") return [];
    const lists = cells.map((cell) => (separator === SPACE && cell[0] !== "[" ? 0 : listLength(cell)));
    return [{ separator, cells, numbers: lists.reduce((a, b) => Math.max(a, b), cells.filter(isNumeric).length) }];
  });
  // Spaces also occur in labels, and a line that is one bare list has a separator of its own.
  const firm = splits.some(({ separator, numbers }) => "\t;|".includes(separator) && numbers >= 2);
  const fair = splits.filter(({ separator, cells }) =>
    separator === SPACE ? !firm : cells.length > 1 || splits.length === 1 || /^[[({]|\)$/.test(cells[0]),
  );
  return fair.reduce((best, split) => (split.numbers > best.numbers ? split : best));
}

const words = ({ cells }: Split): number =>
  cells.filter((cell) => cell && !isNumeric(cell) && !listLength(cell)).length;

/** Clearly a row of data, as opposed to a title that holds a year. */
const isStrong = (split: Split): boolean =>
  split.numbers >= 2 && split.numbers >= 2 * words(split) + (words(split) ? 1 : 0);

/** Whether numeric cells are the column names 0, 1, 2 ... that pandas writes. Undefined where the next row must tell. */
function isNumberedHeader(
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
    options.note?.(`line ${line.number} was taken for column names; --header no makes it a vector`);
    return true;
  }
  throw new DataError(
    `line ${line.number}: ${quote(line.text)} may be column names or a vector; pass --header yes or no`,
  );
}

/** The names over rows of `width` cells. R leaves out the one over its row names. */
function namesIn(line: Line | undefined, separator: string, width: number): string[] | undefined {
  if (!line) return undefined;
  const names = splitCells(line.text.replace(/^# /, ""), separator);
  if (names.length === width - 1 && (line.text.startsWith('"') || /\d$/.test(names[0]))) return ["", ...names];
  // A title may be padded with separators, or be as many words as there are columns.
  const prose = separator === SPACE && !names.some((name) => /\d/.test(name) || name.length < 3);
  return names.length === width && !prose && 2 * names.filter(Boolean).length >= width ? names : undefined;
}

/** The index of the first row of data; undefined where more lines must tell, and -1 where there is none. */
function findStart(
  lines: readonly Line[],
  splits: readonly Split[],
  ended: boolean,
  options: ReadOptions,
): number | undefined {
  const last = splits.findLast(({ numbers }, i) => numbers && !isComment(lines[i].text)) ?? splits[splits.length - 1];
  for (const [i, split] of splits.entries()) {
    const { text } = lines[i];
    if (!split.numbers || (isComment(text) && (!isStrong(split) || /^\s*\S+\s/.test(text)))) continue;
    const next = lines[i + 1] && splitCells(lines[i + 1].text, split.separator);
    if (options.header && i === 0) continue;
    const header = options.header === undefined && isNumberedHeader(lines[i], split, next, ended, options);
    if (header === undefined) return undefined;
    if (header) continue;
    if (/^\d+ +\d+ *$/.test(text) && options.dim !== 2) {
      if (!next && !ended) return undefined;
      if (next?.length > 2 && [0, 1].includes(next.length - Number(split.cells[1]))) continue;
    }
    if (isStrong(split)) return i;
    if (split.numbers === options.dim) return i;
    if (!ended) return undefined;
    const alike = split.separator === last.separator && split.cells.length === last.cells.length;
    if (!words(split) || split.numbers >= last.numbers || (alike && 2 * split.numbers > last.numbers)) return i;
  }
  return ended ? -1 : undefined;
}

/** Undefined where more lines are needed, and null for a table without rows. `ended`: no more lines will be given. */
export function findTable(lines: readonly Line[], ended: boolean, options: ReadOptions): Table | undefined | null {
  const splits = lines.map(({ text }) => bestSplit(text));
  const start = findStart(lines, splits, ended, options);
  if (start === undefined) return undefined;
  if (start < 0) {
    const rest = lines.filter(({ text }) => !isComment(text));
    if (rest.length === 0 || (rest.length === 1 && /^[\w ."-]*([,;\t][\w ."-]*)+$/.test(rest[0].text))) return null;
    throw new DataError(
      `holds text such as ${quote(rest[0].text)} but no vectors; check the file, or name its format with --from`,
    );
  }
  const { separator, cells } = splits[start];
  const above = lines[start - 1];
  const counted = /^(\d+) +\d+ *$/.exec(above?.text ?? "");
  const names = counted || options.header === false ? undefined : namesIn(above, separator, cells.length);
  const rows = lines
    .slice(start)
    .map(({ text }) => splitCells(text, separator))
    .filter((row) => row.length === cells.length);
  // In word2vec text the header's dimension says whether there is a word, which may itself be a number.
  const dim = counted ? Number(splits[start - 1].cells[1]) : options.dim;
  const columns = chooseColumns({ rows, names, ended, line: lines[start].number }, { ...options, dim });
  const table = {
    separator,
    // A separator may end each line.
    width: cells.length - Number(cells.at(-1) === "" && !names?.at(-1) && !columns?.vector.includes(cells.length - 1)),
    start,
    header: names && above.text,
    promised: counted ? Number(counted[1]) : undefined,
  };
  return columns && { ...columns, ...table };
}
