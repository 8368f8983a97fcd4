// Which separator a line of a table has.
import { isNumeric, listLength, SEPARATORS, SPACE, splitCells } from "./cells.ts";

export interface Split {
  /** What the line was cut at. */
  readonly separator: string;
  /** Trimmed and unquoted. */
  readonly cells: string[];
  /** The numbers among them, in cells of their own or in one list. */
  readonly numbers: number;
}

/** A cell in quotes beside a comma, which only CSV has. */
const QUOTED_BY_COMMAS = /^"[^"]*",|,"[^"]*"(,|$)/;

/** The separator that finds the most numbers. */
export function bestSplit(text: string): Split {
  const splits = SEPARATORS.flatMap((separator) => {
    const cells = splitCells(text, separator);
    if (cells.length < 2 && separator !== ",") return [];
    const lists = cells.map((cell) => (separator === SPACE && cell[0] !== "[" ? 0 : listLength(cell)));
    return [{ separator, cells, numbers: lists.reduce((a, b) => Math.max(a, b), cells.filter(isNumeric).length) }];
  });
  // Spaces also occur in labels, and a line that is one bare list has a separator of its own.
  const firmOnes = QUOTED_BY_COMMAS.test(text) ? "\t;|," : "\t;|";
  const firm = splits.some(({ separator, numbers }) => firmOnes.includes(separator) && numbers >= 2);
  const fair = splits.filter(({ separator, cells }) =>
    separator === SPACE ? !firm : cells.length > 1 || splits.length === 1 || /^[[({]|\)$/.test(cells[0]),
  );
  return fair.reduce((best, split) => (split.numbers > best.numbers ? split : best));
}

export const words = ({ cells }: Split): number =>
  cells.filter((cell) => cell && !isNumeric(cell) && !listLength(cell)).length;

/** Clearly a row of data, as opposed to a title that holds a year. */
export const isStrong = (split: Split): boolean =>
  split.numbers >= 2 && split.numbers >= 2 * words(split) + (words(split) ? 1 : 0);
