// CSV, TSV, and the text of GloVe and word2vec.
import { DataError } from "../../errors.ts";
import { AGAIN, quote, type ReadOptions } from "./block.ts";
import { endsInQuote, isFraction, isNumeric, listItems, SPACE, splitCells, toNumber } from "./cells.ts";
import { findTable, isComment, type Line, type Table } from "./layout.ts";
import type { Row } from "./rows.ts";

export const MAX_LINE_LENGTH = 1 << 25;
/** The most lines that are held back to find a table's layout. */
const SAMPLE_LINES = 64;
/** Empty rows, the rules that SQL shells and Markdown draw, psql's footer and Excel's separator line. */
const DECORATION = /^([-+|=:,;\s]|"")*$|^\(\d+ rows?\)\s*$|^sep=.$|^```\w*$/;
const END_OF_FILE = "\x1a";

const tooLong = (line: number): DataError =>
  new DataError(
    `line ${line} is longer than the limit of ${MAX_LINE_LENGTH} characters; check its quotes and the format`,
  );

/** The lines that each piece completes, whether they end in LF, CRLF or CR. */
async function* splitLines(pieces: AsyncIterable<string>): AsyncGenerator<Line[]> {
  let [rest, number, afterReturn] = ["", 0, false];
  for await (const piece of pieces) {
    if (!piece) continue;
    const texts = (afterReturn && piece[0] === "\n" ? piece.slice(1) : piece).split(/\r\n|\n|\r/);
    afterReturn = piece.endsWith("\r");
    texts[0] = rest + texts[0];
    if (texts[0].length > MAX_LINE_LENGTH) throw tooLong(number + 1);
    rest = texts.pop() as string;
    yield texts.map((text) => ({ text, number: ++number }));
  }
  yield [{ text: rest.replace(END_OF_FILE, ""), number: number + 1 }];
}

const refuse = (line: Line, cause: string): DataError => new DataError(`line ${line.number}: ${cause}`);

/** The row's cells, fitted to the table's width where that is safe. */
function cellsOf(line: Line, { separator, width, vector }: Table): string[] {
  const cells = splitCells(line.text, separator);
  while (cells.length > width && cells.at(-1) === "") cells.pop();
  const extra = cells.length - width;
  // GloVe has a few words with spaces in them.
  if (extra > 0 && separator === SPACE && vector[0] === 1 && !isFraction(cells[extra])) {
    return [cells.slice(0, extra + 1).join(" "), ...cells.slice(extra + 1)];
  }
  if (extra === 0) return cells;
  throw refuse(
    line,
    `has ${cells.length} cells where the first row has ${width}, so another dimension or truncated; repair or remove it`,
  );
}

function createRowParser(table: Table, picked: boolean): (line: Line) => Row {
  const { vector, list, label } = table;
  /** Columns that were taken for labels on the word of the first row alone. */
  const beside =
    list || table.header || table.separator === SPACE || picked ? [] : [vector[0] - 1, vector[vector.length - 1] + 1];
  let first: string[] = [];
  let rows = 0;
  let mark: string | undefined;
  return (line) => {
    const cells = cellsOf(line, table);
    if (++rows === 1) first = cells;
    const damaged = beside.find(
      (i) => isFraction(cells[i] ?? "") && (first[i] === "" || (rows === 2 && !isNumeric(first[i]))),
    );
    if (damaged !== undefined) {
      throw refuse(
        line,
        `column ${damaged + 1} holds a number, but ${quote(first[damaged])} in the first row; repair that, or pass --column`,
      );
    }
    const items = list ? listItems(cells[vector[0]]) : vector.map((column) => cells[column]);
    const values = items.map((item) => {
      const value = toNumber(item);
      if (value !== undefined) return value;
      if (item === "...")
        throw refuse(line, 'the list was shortened with "..." when it was saved; save it again after .tolist()');
      throw refuse(line, `${quote(item)} is not a number; repair it, or pick other columns with --column`);
    });
    for (const sign of [".", ","]) {
      if (sign === mark || !items.some((item) => item.includes(sign))) continue;
      if (mark)
        throw refuse(line, 'numbers use both "." and ","; save them with one decimal mark and no thousands separator');
      mark = sign;
    }
    return { values, label: label === undefined ? undefined : cells[label], line: line.number };
  };
}

/** A group of rows for each piece of text. Lines are held back only while the layout is in doubt. */
export async function* readTable(pieces: AsyncIterable<string>, options: ReadOptions): AsyncGenerator<Iterable<Row>> {
  const sample: Line[] = [];
  let table: Table | undefined | null;
  let parse: (line: Line) => Row;
  let open: Line | undefined;
  let count = 0;

  function* rowsIn(line: Line, { header, width, separator }: Table): Generator<Row> {
    if (line.text === header) return;
    if (isComment(line.text) && (splitCells(line.text, separator).length !== width || /^# [^ ]*,/.test(line.text)))
      return;
    count++;
    yield parse(line);
  }
  function* settle(ended: boolean): Generator<Row> {
    table = findTable(sample, ended, options);
    if (!table) return;
    parse = createRowParser(table, options.column !== undefined);
    for (const line of sample.slice(table.start)) yield* rowsIn(line, table);
  }
  function* accept(lines: Line[]): Generator<Row> {
    for (const next of lines) {
      const line: Line = open ? { ...open, text: `${open.text}\n${next.text}` } : next;
      if (line.text.length > MAX_LINE_LENGTH) throw tooLong(line.number);
      const quoted = table?.separator !== SPACE && (open || next.text.includes('"'));
      open = quoted && endsInQuote(next.text, open !== undefined) ? line : undefined;
      if (open || (line.text.length < 1 << 16 && DECORATION.test(line.text))) continue;
      if (table) yield* rowsIn(line, table);
      else if (sample.push(line) <= 8 || sample.length >= SAMPLE_LINES) yield* settle(sample.length >= SAMPLE_LINES);
    }
  }

  for await (const lines of splitLines(pieces)) yield accept(lines);
  if (open) throw refuse(open, "a quote opens here and never closes, so the file is truncated or misquoted; repair it");
  if (!table && sample.length) yield settle(true);
  if (table?.promised !== undefined && table.promised !== count) {
    const way =
      count < table.promised ? `${AGAIN}, or pass --limit ${count} if it was cropped on purpose` : "repair line 1";
    throw new DataError(`truncated or joined: the header promises ${table.promised} rows but ${count} follow; ${way}`);
  }
}
