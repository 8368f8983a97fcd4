// Finds a table in its first lines: the separator, the header, and where the data begins.
import { DataError } from "../../errors.ts";
import { quote, type ReadOptions } from "./block.ts";
import {
  isFraction,
  isMissing,
  isNumeric,
  isSparse,
  isWhole,
  listLength,
  SEPARATORS,
  SPACE,
  splitCells,
} from "./cells.ts";
import { promisesVector } from "./column-names.ts";
import { type Columns, chooseColumns } from "./columns.ts";
import { type Line, refuse, startsAsComment } from "./lines.ts";

export interface Table extends Columns {
  readonly separator: string;
  /** Cells in a row. */
  readonly width: number;
  /** The index of the first line that may be data. */
  readonly start: number;
  readonly header?: Line;
  /** The count in a word2vec header. */
  readonly promised?: number;
}

interface Split {
  readonly separator: string;
  readonly cells: string[];
  /** The numbers among them, in cells of their own or in one list. */
  readonly numbers: number;
}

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

/** The first line whose numbers are a vector, and the last line above it that is numbers but plainly a header. */
interface Start {
  readonly row: number;
  readonly header: number;
}

const COUNTS = /^(\d+) +(\d+) *$/;

/** Undefined where more lines must tell. `row` is -1 where there is none. */
function findStart(
  lines: readonly Line[],
  splits: readonly Split[],
  ended: boolean,
  options: ReadOptions,
  isComment: (text: string) => boolean,
): Start | undefined {
  const last = splits.findLast(({ numbers }, i) => numbers && !isComment(lines[i].text)) ?? splits[splits.length - 1];
  let header = options.header ? 0 : -1;
  for (const [row, split] of splits.entries()) {
    const { text } = lines[row];
    if (row === header || !split.numbers || (isComment(text) && !COUNTS.test(lines[header]?.text ?? ""))) continue;
    const next = lines[row + 1] && splitCells(lines[row + 1].text, split.separator);
    const numbered = options.header === undefined && isNumberedHeader(lines[row], split, next, ended, options);
    if (numbered === undefined || (COUNTS.test(text) && !next && !ended && options.dim !== 2)) return undefined;
    const counts = COUNTS.test(text) && next?.length > 2 && [0, 1].includes(next.length - Number(split.cells[1]));
    if (numbered || counts) {
      header = row;
      continue;
    }
    if (isStrong(split) || split.numbers === options.dim) return { row, header };
    if (!ended) return undefined;
    const alike = split.separator === last.separator && split.cells.length === last.cells.length;
    if (!words(split) || split.numbers >= last.numbers || (alike && 2 * split.numbers > last.numbers))
      return { row, header };
  }
  return ended ? { row: -1, header } : undefined;
}

const isList = (cell: string): boolean => listLength(cell) > 0 || isSparse(cell);

/** Whether a line above the row `below` has values, or lacks them, where that row has its own: no name or title does. */
function mayBeRow(line: Line, { cells: below, separator }: Split): boolean {
  const cells = splitCells(line.text, separator);
  if (cells.length !== below.length) return false;
  const lists = cells.filter((_, i) => isList(below[i]));
  if (lists.length) return lists.every((cell) => isList(cell) || isMissing(cell));
  const values = cells.filter((_, i) => isNumeric(below[i]));
  const numbered = values.length > 1 && values.every((cell, i) => cell === `${i + +(values[0] === "1")}`);
  return !numbered && values.every((cell) => isNumeric(cell) || isMissing(cell));
}

/** The index of the line of column names, or -1. */
function findHeader(lines: readonly Line[], first: Split, { row, header }: Start): number {
  if (header >= 0) return header;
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
  return first.separator === SPACE && !isAdjacent ? -1 : found;
}

function isJson(text: string): boolean {
  try {
    return (
      /^\s*(\[?\s*\{|\[|\[\s*\{\s*".*)\s*$/.test(text) ||
      (/^\s*\{\s*"/.test(text) && !!JSON.parse(text.replace(/,\s*$/, "")))
    );
  } catch {
    return false;
  }
}

/** Undefined where more lines are needed, and null for a table without rows. `ended`: no more lines will be given. */
export function findTable(lines: readonly Line[], ended: boolean, options: ReadOptions): Table | undefined | null {
  const json = options.from ? undefined : lines.find(({ text }) => isJson(text));
  if (json) throw refuse(json, "JSON begins here, after other text; remove the lines above it");
  const splits = lines.map(({ text }) => bestSplit(text));
  let found = findStart(lines, splits, ended, options, startsAsComment);
  // Every label may start as a comment does.
  if (found?.row === -1 && splits.some(({ numbers }) => numbers > 1))
    found = findStart(lines, splits, ended, options, () => false);
  if (!found) return undefined;
  if (found.row < 0) {
    const rest = lines.filter(({ text }) => !startsAsComment(text));
    if (rest.length === 0 || (rest.length === 1 && /^[\w ."-]*([,;\t][\w ."-]*)+$/.test(rest[0].text))) return null;
    throw new DataError(
      `holds text such as ${quote(rest[0].text)} but no vectors in its first ${lines.length} lines; check for missing vectors, or name its format with --from`,
    );
  }
  const first = splits[found.row];
  const { separator, cells } = first;
  const headerAt = findHeader(lines, first, found);
  const counts = COUNTS.exec(lines[headerAt]?.text ?? "");
  const names = counts || options.header === false ? undefined : namesIn(lines[headerAt], separator, cells.length);
  let start = headerAt >= 0 ? headerAt + 1 : found.row;
  const holdsValues = (line: Line): boolean => splits[lines.indexOf(line)].numbers >= first.numbers;
  // Without a header, the rows begin after the last title. An empty line below a title tells it from a row with no values.
  const joinsRows = (line: Line, below: Line): boolean =>
    startsAsComment(line.text) ||
    (mayBeRow(line, first) && (holdsValues(line) || line.number + line.text.split("\n").length === below.number));
  while (headerAt < 0 && start > 0 && joinsRows(lines[start - 1], lines[start])) start--;

  const rows = lines
    .slice(found.row)
    .map(({ text }) => splitCells(text, separator))
    .filter((row) => row.length === cells.length);
  // In word2vec text the header's dimension says whether there is a word, which may itself be a number.
  const dim = counts ? Number(counts[2]) : options.dim;
  const columns =
    counts && separator === SPACE && options.column === undefined && cells.length === Number(counts[2]) + 1
      ? chooseColumns({ rows, ended, line: lines[found.row].number }, { ...options, column: "2-" })
      : chooseColumns({ rows, names, ended, line: lines[found.row].number }, { ...options, dim });
  if (!columns) return undefined;
  const titles = lines
    .slice(0, headerAt >= 0 ? headerAt : start)
    .filter((line, i) => !startsAsComment(line.text) || isStrong(splits[i]));
  if (titles.length) {
    const more = titles.length > 1 ? ` and ${titles.length - 1} more` : "";
    options.note?.(`passed over line ${titles[0].number}, ${quote(titles[0].text)},${more} above the table`);
  }
  return {
    ...columns,
    separator,
    // A separator may end each line.
    width: cells.length - Number(cells.at(-1) === "" && !names?.at(-1) && !columns.vector.includes(cells.length - 1)),
    start,
    header: counts ? undefined : lines[headerAt],
    promised: counts ? Number(counts[1]) : undefined,
  };
}
