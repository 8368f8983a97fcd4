// CSV, TSV, and the text of GloVe and word2vec. No line that could be a row is passed over in silence.
import { DataError, option, phrase } from "../../errors.ts";
import { quote, type ReadOptions, unlessCropped } from "./block.ts";
import { endsInQuote, isNumeric, SPACE, splitCells } from "./cells.ts";
import { findTable, type Table } from "./layout.ts";
import {
  footerCount,
  isDecoration,
  isEmpty,
  type Line,
  MAX_LINE_LENGTH,
  refuse,
  splitLines,
  startsAsComment,
  tooLong,
  withPlainBars,
} from "./lines.ts";
import type { Row } from "./rows.ts";
import { createRowParser, isRow } from "./table-row.ts";

/** The most lines that are held back to find a table's layout. */
const SAMPLE_LINES = 64;

function checkCount(promised: number, count: number, where: string): void {
  if (promised === count) return;
  const way = count < promised ? unlessCropped(count) : `repair the ${where}`;
  throw new DataError(
    phrase`truncated or joined: the ${where} promises ${promised} rows but there are ${count}; ${way}`,
  );
}

interface Body {
  /** Takes each line from the table's start on, and gives its row, if it is one. */
  take(line: Line): Row | undefined;
  /** Checks the whole, once the lines have ended. */
  end(): void;
}

function createBody(table: Table, options: ReadOptions): Body {
  const { header, separator, width, vector, promised } = table;
  const parse = createRowParser(table, options.column !== undefined);
  const noted = new Set<string>();
  let count = 0;
  let counted = 0;
  /** An empty row that is harmless if no other follows. */
  let gap: Line | undefined;

  function passOver(line: Line, as: string): undefined {
    if (!noted.has(as))
      options.note?.(`passed over line ${line.number}, ${quote(line.text)}, and any like it, as ${as}`);
    noted.add(as);
  }

  function isComment(line: Line): boolean {
    if (promised !== undefined || !startsAsComment(line.text) || (vector[0] > 0 && isRow(line.text, table)))
      return false;
    const cells = splitCells(line.text, separator);
    // A label followed by something else than a vector is a damaged row, and so is "#N/A" for a value.
    if (cells.length === width && !/^\s*(#|%|\/\/) /.test(line.text) && (header || isNumeric(cells[0]))) return false;
    if (cells.length === width || /\d[,;\s]+[-\d]/.test(line.text)) passOver(line, "a comment");
    return true;
  }

  function take(line: Line): Row | undefined {
    const footer = footerCount(line.text);
    if (footer !== undefined) {
      checkCount(footer, count - counted, "footer");
      counted = count;
      gap = undefined;
      return;
    }
    if (isEmpty(line.text)) {
      // A blank line is how a table of one column writes a null.
      const blank = line.text.trim() === "" && !line.text.includes(separator === SPACE ? "\n" : separator);
      if (options.skipEmptyRows || (blank && width > 1)) return;
      // Where rows have labels, one without even a label is spacing.
      if (vector.length === width && (!blank || header)) gap ??= line;
      else passOver(line, "an empty row");
      return;
    }
    if (line.text === header?.text) {
      gap = undefined;
      return passOver(line, "the header again");
    }
    if (isComment(line)) return;
    if (gap)
      throw refuse(
        gap,
        phrase`this row is empty, so its vector is missing; repair it, or pass ${option("skipEmptyRows")} if it is only spacing`,
      );
    count++;
    return parse(line);
  }

  function end(): void {
    if (gap?.text.trim()) passOver(gap, "an empty row after the last");
    if (promised !== undefined) checkCount(promised, count, "header");
  }

  return { take, end };
}

/** A group of rows for each piece of text. Lines are held back only while the layout is in doubt. */
export async function* readTable(pieces: AsyncIterable<string>, options: ReadOptions): AsyncGenerator<Iterable<Row>> {
  const held: Line[] = [];
  /** Those of the held lines that say something of the layout. */
  const sample: Line[] = [];
  let table: Table | undefined | null;
  let body: Body | undefined;
  let open: Line | undefined;

  function* rowsIn(lines: Line[]): Generator<Row> {
    for (const line of lines) {
      const row = body?.take(line);
      if (row) yield row;
    }
  }
  function* settle(ended: boolean): Generator<Row> {
    table = findTable(sample, ended, options);
    if (!table) return;
    body = createBody(table, options);
    const afterTitle = table.start > 0 && !table.header;
    const above = afterTitle ? sample[table.start].number - 1 : (sample[table.start - 1]?.number ?? 0);
    yield* rowsIn(held.filter(({ number }) => number > above));
  }
  function* accept(lines: Line[]): Generator<Row> {
    for (const next of lines) {
      const line: Line = open ? { ...open, text: `${open.text}\n${next.text}` } : next;
      if (line.text.length > MAX_LINE_LENGTH) throw tooLong(line.number);
      const quoted = table?.separator !== SPACE && (open || next.text.includes('"'));
      open = quoted && endsInQuote(next.text, open !== undefined) ? line : undefined;
      // GloVe's word " opens no quote.
      if (open === next && !table && /^"[^\s"]* [-+.\deE ]+$/.test(next.text) && /\d \S+ ?$/.test(next.text))
        open = undefined;
      if (open || isDecoration(line.text)) continue;
      if (body) {
        yield* rowsIn([line]);
        continue;
      }
      const informs = !isEmpty(line.text) && footerCount(line.text) === undefined;
      // Of a run of empty lines, the first is enough.
      if (informs || held.at(-1)?.text !== line.text) held.push(line);
      if (!informs) continue;
      sample.push(line);
      const isFull = sample.length >= SAMPLE_LINES;
      if (sample.length <= 8 || isFull) yield* settle(isFull);
    }
  }

  for await (const lines of splitLines(pieces)) yield accept(lines.map(withPlainBars));
  if (open) throw refuse(open, "a quote opens here and never closes, so the file is truncated or misquoted; repair it");
  if (!body && sample.length) yield settle(true);
  body?.end();
}
