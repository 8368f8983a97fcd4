// Lines into cells, and cells into numbers.
export const SPACE = " ";
/** In order of preference: a comma may also be a decimal mark, and a space mere padding. */
export const SEPARATORS = ["\t", ";", "|", SPACE, ","] as const;

const NUMBER = /^[-+\u2212]?(\d+(\.\d*|,\d+)?|\.\d+)(e[-+\u2212]?\d+)?$/i;
const NOT_FINITE = /^([-+]?(nan|inf|infinity)|na|null|none|#?n\/a|\\N|#num!|#div\/0!|#value!)$/i;

/** Also true of the ways that a missing number is written. */
export const isNumeric = (cell: string): boolean => NUMBER.test(cell) || NOT_FINITE.test(cell);
export const isWhole = (cell: string): boolean => /^-?\d+$/.test(cell);
export const isFraction = (cell: string): boolean => NUMBER.test(cell) && !isWhole(cell);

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
  const inner = cell
    .replace(/np\.\w{1,10}\(([^()]{0,40})\)/g, "$1")
    .replace(/^(?:array|tensor|c|list)\(|,\s{0,40}(?:dtype|device)=[\w.:']{1,20}/gi, "")
    .replace(/[[\](){}]/g, " ")
    .trim();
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

/** The index of the quote that closes one opened before `from`, or -1. */
export function closingQuote(line: string, from: number): number {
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

/** Where the quotes or brackets that open the cell at `start` close; `start` if there are none. */
function endOfGroup(line: string, start: number, separator: string): number {
  const at = line[start] === " " ? start + 1 : start;
  if (line[at] === '"') return Math.max(start, closingQuote(line, at + 1));
  if (separator === "\t" || !/^[[{]\s*[-+.\d]/.test(line.slice(at, at + 8))) return start;
  return Math.max(start, line.indexOf(line[at] === "[" ? "]" : "}", at));
}

/** Trimmed and unquoted. */
export function splitCells(line: string, separator: string): string[] {
  if (separator === SPACE) {
    // GloVe has words such as `"` and no quoting; R quotes every name. Other Unicode spaces belong to words.
    const cells = line.match(/"[^" \t][^"]{0,999}"(?![^ \t])|\[ *[-+.\d][-+.\deE, ]*\]|[^ \t]+/g) ?? [];
    return line.includes('"') ? cells.map((cell) => (cell.length > 2 ? unquote(cell) : cell)) : cells;
  }
  if (!/["[{]/.test(line)) return line.split(separator).map((cell) => cell.trim());
  const cells = [];
  for (let start = 0; start <= line.length; ) {
    const next = line.indexOf(separator, endOfGroup(line, start, separator));
    const end = next < 0 ? line.length : next;
    cells.push(unquote(line.slice(start, end).trim()).trim());
    start = end + 1;
  }
  return cells;
}
