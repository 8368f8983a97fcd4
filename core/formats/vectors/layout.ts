// Finds a table in its first lines: where its rows begin, and which columns hold what.
import { DataError, option, phrase } from "../../errors.ts";
import { tryParse } from "../exact-json.ts";
import { quote, type ReadOptions } from "./block.ts";
import { SPACE, splitCells } from "./cells.ts";
import { type Columns, chooseColumns } from "./columns.ts";
import { findHeader, isNumberedHeader, mayBeRow, namesIn, type Start } from "./header.ts";
import { type Line, refuse, startsAsComment } from "./lines.ts";
import { bestSplit, isStrong, type Split, words } from "./separator.ts";

export interface Table extends Columns {
  /** What stands between cells. */
  readonly separator: string;
  /** Cells in a row. */
  readonly width: number;
  /** The index of the first line that may be data. */
  readonly start: number;
  /** The line of column names. */
  readonly header?: Line;
  /** The count in a word2vec header. */
  readonly promised?: number;
}

/** word2vec's header: the count of rows, and their dimension. */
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

const isJson = (text: string): boolean =>
  /^\s*(\[?\s*\{|\[|\[\s*\{\s*".*)\s*$/.test(text) ||
  (/^\s*\{\s*"/.test(text) && !!tryParse(text.replace(/,\s*$/, "")));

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
      phrase`holds text such as ${quote(rest[0].text)} but no vectors in its first ${lines.length} lines; check for missing vectors, or name its format with ${option("from")}`,
    );
  }
  const first = splits[found.row];
  const { separator, cells } = first;
  const headerAt = findHeader(lines, first, found, options);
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
