// One line of a table whose layout is known.
import { option, phrase } from "../../errors.ts";
import { type Cell, quote } from "./block.ts";
import {
  faultOfList,
  isFraction,
  isMissing,
  isNumeric,
  listItems,
  listLength,
  SPACE,
  splitCells,
  toValues,
} from "./cells.ts";
import { MISSING } from "./faults.ts";
import type { Table } from "./layout.ts";
import { type Line, refuse } from "./lines.ts";
import type { Row } from "./rows.ts";

/** The line's cells, fitted to the table's width where that is safe. */
function fitted(cells: string[], { separator, width, vector }: Table): string[] {
  while (cells.length > width && cells.at(-1) === "") cells.pop();
  const extra = cells.length - width;
  // GloVe has a few words with spaces in them.
  if (extra > 0 && separator === SPACE && vector[0] === 1 && !isFraction(cells[extra])) {
    return [cells.slice(0, extra + 1).join(" "), ...cells.slice(extra + 1)];
  }
  return cells;
}

const holdsVector = (cells: string[], { width, vector, list }: Table): boolean =>
  cells.length === width &&
  vector.every(
    (column) => isMissing(cells[column]) || (list ? listLength(cells[column]) > 0 : isNumeric(cells[column])),
  );

/** Whether the line has a vector, or a gap, just where the table's rows have theirs. */
export const isRow = (text: string, table: Table): boolean =>
  holdsVector(fitted(splitCells(text, table.separator), table), table);

/** A quote that opens a label and is never closed makes one cell of all that follows, up to the next quote. */
function refuseSwallowedRows(line: Line, table: Table): void {
  const hasValues = (text: string): boolean => {
    const cells = splitCells(text.replace(/(^|[,;|\t])"(?![[{])|(?<![\]}])"(?=$|[,;|\t])/g, "$1"), table.separator);
    return (
      holdsVector(cells, table) && !isMissing(cells[table.vector[0]]) && !/^[[{][^\]}]*$/.test(cells[table.vector[0]])
    );
  };
  if (table.width > 1 && line.text.split("\n").filter(hasValues).length > 1) {
    throw refuse(line, 'a quote opens here and runs on over other rows; write each " in a label as "", within quotes');
  }
}

/** `picked`: whether the user named the vector's columns. */
export function createRowParser(table: Table, picked: boolean): (line: Line) => Row {
  const { vector, list, label, labelSource, kept, width } = table;
  /** Columns that were taken for labels on the word of the first row alone. */
  const beside =
    list || table.header || table.separator === SPACE || picked ? [] : [vector[0] - 1, vector[vector.length - 1] + 1];
  const usualMark = table.separator === "," ? "." : undefined;
  let first: string[] = [];
  /** Columns of which the first row said nothing. */
  let unknown: number[] = [];
  let rows = 0;
  let mark: Cell["mark"];

  /** Throws if this row shows that the first one misled the choice of columns. */
  function checkChoice(line: Line, cells: string[], dim: number): void {
    const number = beside.find(
      (i) => isFraction(cells[i] ?? "") && (first[i] === "" || (rows === 2 && !isNumeric(first[i]))),
    );
    const column = number ?? unknown.find((i) => listLength(cells[i]) >= (list ? dim : 2) && /^[[{]/.test(cells[i]));
    if (column === undefined || table.named) return;
    const was = isMissing(first[column]) ? "is missing" : `is ${quote(first[column])}`;
    throw refuse(
      line,
      phrase`column ${column + 1} holds ${number === undefined ? "a list" : "a number"}, but ${was} in the first row; repair that, or pass ${option("column")}`,
    );
  }

  function checkDecimalMark(line: Line, items: string[]): void {
    for (const sign of [".", ","] as const) {
      if (sign === mark || !line.text.includes(sign) || !items.some((item) => item.includes(sign))) continue;
      if (mark)
        throw refuse(line, 'numbers use both "." and ","; save them with one decimal mark and no thousands separator');
      mark = sign;
    }
  }

  return (line) => {
    const cells = fitted(splitCells(line.text, table.separator), table);
    if (cells.length !== width) {
      const cause = cells.length <= vector[0] ? "its vector is missing" : "another dimension or truncated";
      throw refuse(line, `has ${cells.length} cells where the table has ${width}, so ${cause}; repair or remove it`);
    }
    if (line.text.includes("\n")) refuseSwallowedRows(line, table);
    rows++;
    if (rows === 1) {
      first = cells;
      unknown = picked ? [] : [...cells.keys()].filter((i) => isMissing(cells[i]) && !vector.includes(i));
    }
    const isBlank = vector.every((column) => cells[column] === "");
    const fault = isBlank ? MISSING : list ? faultOfList(cells[vector[0]]) : undefined;
    if (fault === MISSING && rows === 1 && line.number === 1) {
      throw refuse(
        line,
        phrase`the vector is missing; repair the row, or pass ${option("header", true)} if this is a title`,
      );
    }
    const items = list ? listItems(cells[vector[0]]) : vector.map((column) => cells[column]);
    checkChoice(line, cells, items.length);
    const values = fault ?? toValues(items);
    if (!("fault" in values)) checkDecimalMark(line, items);
    // A list is text to a spreadsheet, so it keeps its points beside numbers that have commas.
    const tableMark = list && mark !== "," ? undefined : mark;
    const cellAt = (column: number): Cell => ({ text: cells[column], mark: tableMark ?? usualMark });
    const fields = kept.length ? new Map(kept.map(({ name, column }) => [name, cellAt(column)])) : undefined;
    return { values, label: label === undefined ? undefined : cells[label], labelSource, fields, line: line.number };
  };
}
