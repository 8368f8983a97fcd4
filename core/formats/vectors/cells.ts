// Lines into cells, and cells into numbers.

import Papa from "papaparse";
import { option, phrase } from "../../errors.ts";
import { quote } from "./block.ts";
import { type Fault, MISSING, NESTED, SPARSE } from "./faults.ts";

export const SPACE = " ";
/** In order of preference: a comma may also be a decimal mark, and a space mere padding. */
export const SEPARATORS = ["\t", ";", "|", SPACE, ","] as const;

const NUMBER = /^[-+\u2212]?(\d+(\.\d*|,\d+)?|\.\d+)(e[-+\u2212]?\d+)?$/i;
const NOT_FINITE = /^([-+]?(nan|inf|infinity)|na|null|none|#?n\/a|<na>|nil|\\N|#num!|#div\/0!|#value!)$/i;

/** Also true of the ways that a missing number is written. */
export const isNumeric = (cell: string): boolean => NUMBER.test(cell) || NOT_FINITE.test(cell);
export const isWhole = (cell: string): boolean => /^-?\d+$/.test(cell);
export const isFraction = (cell: string): boolean => NUMBER.test(cell) && !isWhole(cell);

/** An empty cell, an empty list, or a word for no value. */
export const isMissing = (cell: string): boolean => NOT_FINITE.test(cell) || /^(-?|\[ *\]|\{\})$/.test(cell);

/** As pgvector, Python, Spark and libsvm write one. */
export const isSparse = (cell: string): boolean =>
  /^\{ ?["']?\d+["']?: ?[-+.\d]|^\(\d+, ?\[|^SparseVector|^\{.{0,60}["']indices["']|^\d+:-?\d*\.\d+( \d+:|$)/.test(
    cell,
  );

/** A number in a form that is not read, such as 1.234,5 or 12% or (3.5): it must not pass for a label. */
export const isGarbled = (cell: string): boolean =>
  /^[-+(]?\d[-+\d.,eE()%]{0,40}$/.test(cell) && /[,%()]|-$/.test(cell) && !NUMBER.test(cell);

/** Undefined for text that is no number. */
export function toNumber(cell: string): number | undefined {
  const value = Number(cell);
  // `Number` also takes "", 0x1f, 0b1 and 0o7.
  if (Number.isFinite(value) && (!Number.isInteger(value) || NUMBER.test(cell))) return value;
  if (NUMBER.test(cell)) return Number(cell.replace(",", ".").replaceAll("\u2212", "-"));
  if (/^[-+]?inf/i.test(cell) && NOT_FINITE.test(cell)) return cell[0] === "-" ? -Infinity : Infinity;
  return cell === "" || NOT_FINITE.test(cell) ? Number.NaN : undefined;
}

/** The items of a list as Python, NumPy, R or SQL print it, or of a bare one. */
export function listItems(cell: string): string[] {
  const bare = cell.includes("(")
    ? cell
        .replace(/np\.\w{1,10}\(([^()]{0,40})\)/g, "$1")
        .replace(/^(?:array|tensor|c|list)\(|,\s{0,40}(?:dtype|device)=[\w.:']{1,20}/gi, "")
    : cell;
  const inner = bare.replace(/[[\](){}]/g, " ").trim();
  const items = inner.split(inner.includes(";") ? ";" : inner.includes(",") ? "," : /\s+/).map((item) => item.trim());
  return items.at(-1) === "" ? items.slice(0, -1) : items;
}

/** How many numbers the cell holds as a list; 0 if it is none. */
export function listLength(cell: string): number {
  if (isNumeric(cell) || !/^(?:(?:array|tensor|c|list)\(|[-+.\d[({])/i.test(cell)) return 0;
  const items = listItems(cell);
  const numbers = items.filter(isNumeric).length;
  return numbers >= (/^[[{]/.test(cell) ? 1 : 2) && numbers > 0.7 * items.length ? items.length : 0;
}

/** The numbers in these cells or items. */
export function toValues(items: readonly string[]): Float64Array | Fault {
  const values = new Float64Array(items.length);
  for (let i = 0; i < items.length; i++) {
    const value = toNumber(items[i]);
    if (items[i] === "...")
      return { fault: 'was shortened with "..." when it was saved; save it again after .tolist()' };
    if (value === undefined)
      return { fault: phrase`holds ${quote(items[i])}, which is not a number; repair it, or see ${option("column")}` };
    values[i] = value;
  }
  return values;
}

/** Why a cell that should be a list of numbers plainly is not. */
export function faultOfList(cell: string): Fault | undefined {
  if (isMissing(cell)) return MISSING;
  if (isSparse(cell)) return SPARSE;
  // A column of single values, [[1], [2]], is one vector.
  const inner = /^(?:\w{1,9}\()?[[{]\s*[[{]([^\]}]*)[\]}][,\s]*[[{]/.exec(cell)?.[1];
  return inner !== undefined && /[,\s]/.test(inner.trim()) ? NESTED : undefined;
}

/** The index of the quote that closes one opened before `from`, or -1. */
function closingQuote(line: string, from: number): number {
  let at = line.indexOf('"', from);
  while (at >= 0 && line[at + 1] === '"') at = line.indexOf('"', at + 2);
  return at;
}

/** Whether a quoted cell runs on past this line. */
export function endsInQuote(line: string, inside: boolean): boolean {
  const opening = /(?:^|[,;|\t] ?)"/g;
  for (let from = inside ? 0 : -1; ; from = -1) {
    if (from < 0 && !opening.test(line)) return false;
    const close = closingQuote(line, from < 0 ? opening.lastIndex : from);
    if (close < 0) return true;
    opening.lastIndex = close + 1;
  }
}

const unquote = (cell: string): string =>
  cell.length > 1 && cell[0] === '"' && cell.at(-1) === '"' ? cell.slice(1, -1).replaceAll('""', '"') : cell;

/** What closes a cell that the CSV rules cut apart: a list without quotes, or quotes after a space. */
function closerOf(cell: string, separator: string): string | undefined {
  if (cell.startsWith(' "')) return closingQuote(cell, 2) < 0 ? '"' : undefined;
  if (separator === "\t" || !/^ ?[[{]\s*[-+.\d]/.test(cell.slice(0, 9))) return undefined;
  const closer = cell.trimStart()[0] === "[" ? "]" : "}";
  return cell.includes(closer) ? undefined : closer;
}

/** The part that closes the cell which `parts[at]` opens. */
function lastPart(parts: string[], at: number, separator: string): number {
  const closer = closerOf(parts[at], separator);
  // A text may start as a list does, but then no number follows it.
  if (!closer || (closer !== '"' && !/^\s*[-+.\dn]/i.test(parts[at + 1] ?? ""))) return at;
  let last = at + 1;
  while (last < parts.length && !parts[last].includes(closer)) last++;
  return last < parts.length && !/^\s*[[{]/.test(parts[last]) ? last : at;
}

function rejoined(parts: string[], separator: string): string[] {
  const cells = [];
  for (let at = 0, last = 0; at < parts.length; at = last + 1) {
    last = lastPart(parts, at, separator);
    const cell = last > at ? parts.slice(at, last + 1).join(separator) : parts[at];
    cells.push((cell.startsWith(' "') ? unquote(cell.trim()) : cell).trim());
  }
  return cells;
}

/** Trimmed and unquoted. */
export function splitCells(line: string, separator: string): string[] {
  if (separator === SPACE) {
    // GloVe has words such as `"` and no quoting; R quotes every name. Other Unicode spaces belong to words.
    const cells = line.match(/"[^" \t][^"]{0,999}"(?![^ \t])|\[ *[-+.\d][-+.\deE, ]*\]|[^ \t]+/g) ?? [];
    return line.includes('"') ? cells.map((cell) => (cell.length > 2 ? unquote(cell) : cell)) : cells;
  }
  if (!/["[{]/.test(line)) return line.split(separator).map((cell) => cell.trim());
  // A list without quotes would be cut into thousands of parts, only to be joined again.
  const list = separator === "\t" || line.includes('"') ? null : /^([^[{]*)(\[\s*[-+.\d][^\]]*\])([^[{]*)$/.exec(line);
  if (list) return `${list[1]}\0${list[3]}`.split(separator).map((cell) => cell.replace("\0", () => list[2]).trim());
  const { data, errors } = new Papa.Parser({ delimiter: separator, newline: "\r" }).parse(line, 0, false);
  // Quotes that break the rules are part of the text, as in most TSV.
  return rejoined(errors.length ? line.split(separator).map(unquote) : (data[0] ?? [""]), separator);
}
