// A text table's cells have no types. A column gets the first that fits all of its cells, and is text if none does.
import { DataError } from "../../errors.ts";
import { type Cell, quote } from "./block.ts";
import { isMissing } from "./cells.ts";

/** Gives the cell as JSON, or undefined if it is not of this type. */
type CellType = (cell: Cell) => string | undefined;

/** Spreadsheets write these in their user's language. */
const TRUE = /^(true|wahr|vrai|verdadero|vero|waar)$/i;
const FALSE = /^(false|falsch|faux|falso|onwaar)$/i;

/** Without a leading zero or a long run of digits after a plus, which postcodes and telephone numbers have. */
const numberPattern = (mark: string, separator: string): RegExp =>
  new RegExp(
    `^(?:([-\u2212])|\\+(?!\\d{7}))?(?=[${mark}]?\\d)(0|[1-9]\\d*|[1-9]\\d{0,2}(?:[${separator}'\u2019\u00a0\u202f]\\d{3})+)?` +
      `(?:[${mark}](\\d+))?(e[-+]?\\d\\d?|e[-+][0-2]\\d\\d)?$`,
    "i",
  );
const NUMBERS = { ".": numberPattern(".", ","), ",": numberPattern(",", ".") };

function numberJson(text: string, mark: keyof typeof NUMBERS): string | undefined {
  const found = NUMBERS[mark].exec(text);
  if (!found) return undefined;
  const [, minus, whole = "0", fraction, exponent = ""] = found;
  return `${minus ? "-" : ""}${whole.replace(/\D/g, "")}${fraction ? `.${fraction}` : ""}${exponent}`;
}

const asBoolean: CellType = ({ text }) => (TRUE.test(text) ? "true" : FALSE.test(text) ? "false" : undefined);
const withPoint: CellType = ({ text, mark = "." }) => numberJson(text, mark);
const withComma: CellType = ({ text, mark = "," }) => numberJson(text, mark);

/** Among text, such a word may be meant: NA is Namibia. */
const isGap = ({ text }: Cell): boolean => isMissing(text) || /^(\?|--|[\u2013\u2014]|n\.a\.|nat)$/i.test(text);

export interface ColumnTyper {
  /** Takes each of the column's cells. */
  see(cell: Cell): void;
  /** Once all are seen, gives the way from a cell to its JSON. */
  settle(): (cell: Cell) => string;
}

export function createColumnTyper(name: string, note: (line: string) => void): ColumnTyper {
  let types = [asBoolean, withPoint, withComma];
  let hasValues = false;
  /** A cell such as 1,234. */
  let doubtful: Cell | undefined;
  return {
    see(cell) {
      if (!types.length || isGap(cell)) return;
      types = types.filter((type) => type(cell) !== undefined);
      if (hasValues && !types.length) note(`column ${quote(name)} is kept as text, since it holds ${quote(cell.text)}`);
      if (!cell.mark && cell.text.includes(",")) doubtful ??= cell;
      hasValues = true;
    },
    settle() {
      if (doubtful && types.length > 1)
        throw new DataError(
          `column ${quote(name)} holds ${quote(doubtful.text)}, whose comma may mark decimals or thousands; save it with a decimal point and no separator`,
        );
      const [type] = hasValues ? types : [];
      if (type) return (cell) => type(cell) ?? "null";
      return ({ text }) => (text === "" || text === "\\N" ? "null" : JSON.stringify(text));
    },
  };
}
