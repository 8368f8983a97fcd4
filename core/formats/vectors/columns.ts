// Tells a table's vector from its labels and row numbers.
import { DataError, option, phrase } from "../../errors.ts";
import { type LabelSource, listNames, quote, type ReadOptions } from "./block.ts";
import { isFraction, isGarbled, isMissing, isNumeric, isSparse, isWhole, listLength, toNumber } from "./cells.ts";
import {
  isLabelName,
  isVectorName,
  largestFamily,
  MANY_COLUMNS,
  pickKept,
  pickLabel,
  promisesVector,
} from "./column-names.ts";

export interface Columns {
  /** Those that hold the vector, counted from 0. */
  readonly vector: readonly number[];
  /** Whether that is one cell, holding a list. */
  readonly list: boolean;
  /** Whether its name says so. */
  readonly named: boolean;
  /** The column of the labels. */
  readonly label?: number;
  /** What that column is called. */
  readonly labelSource?: LabelSource;
  /** The names and the columns of the fields to keep. */
  readonly kept: readonly { readonly name: string; readonly column: number }[];
}

export interface Sample {
  /** At least one row, all of one width. */
  readonly rows: readonly string[][];
  /** Those in the header, if there is one. */
  readonly names?: readonly string[];
  /** Whether these are all the rows on offer. */
  readonly ended: boolean;
  /** Of the first row. */
  readonly line: number;
}

/** With this many rows, a column that counts up is no coincidence. */
const CONVINCING_ROWS = 16;

const between = (first: number, last: number): number[] =>
  Array.from({ length: last - first + 1 }, (_, i) => first + i);
const rangeText = (columns: readonly number[]): string =>
  `${columns.reduce((a, b) => Math.min(a, b)) + 1}-${columns.reduce((a, b) => Math.max(a, b)) + 1}`;

/** Only the first column is a label for having no name. */
const isNamedLabel = (names: Sample["names"], column: number): boolean =>
  !!names && (column === 0 || names[column] !== "") && isLabelName(names[column]);

/** The option `column`: a name, a number from 1, or a range of either. */
function namedColumns(text: string, { rows, names = [] }: Sample): number[] {
  const width = rows[0].length;
  if (names.includes(text) && !isWhole(text)) return [names.indexOf(text)];
  const [from, to = from] = text.split("-");
  const find = (name: string): number => (isWhole(name) ? Number(name) - 1 : names.indexOf(name));
  const first = from ? find(from) : 0;
  const last = to ? find(to) : width - 1;
  if (first >= 0 && first <= last && last < width) return between(first, last);
  const known = names.length ? `one of ${listNames(names)}, or ` : "";
  throw new DataError(phrase`has no column ${quote(text)}; give ${option("column")} ${known}a range within 1-${width}`);
}

/** The column that must be the vector, by its name or its form, though its first cell may be no list. */
function promisedColumn({ rows: [row], names = [] }: Sample, lists: readonly number[]): number | undefined {
  const named = between(0, names.length - 1).filter(
    (i) => promisesVector(names[i]) && (isMissing(row[i]) || !isNumeric(row[i])),
  );
  if (lists.some((i) => isVectorName(names[i] ?? "")) || largestFamily(names).length >= MANY_COLUMNS) return undefined;
  const sparse = row.findIndex(isSparse);
  return (
    named.find((i) => isMissing(row[i]) || largestFamily(names).length < 2) ??
    (sparse < 0 || lists.length || row.filter(isNumeric).length >= MANY_COLUMNS ? undefined : sparse)
  );
}

function listColumn(sample: Sample, scalars: number): number | undefined {
  const { names } = sample;
  const [row] = sample.rows;
  const lists = between(0, row.length - 1).filter(
    (i) => !isSparse(row[i]) && listLength(row[i]) >= (/^[[{]/.test(row[i]) ? 1 : scalars + 1),
  );
  const promised = promisedColumn(sample, lists);
  if (promised !== undefined) return promised;
  const likely = lists.length > 1 && names ? lists.filter((i) => isVectorName(names[i])) : lists;
  if (likely.length === 1)
    return listLength(row[likely[0]]) >= scalars || scalars < MANY_COLUMNS ? likely[0] : undefined;
  if (!lists.length) return undefined;
  const choices = listNames(lists.map((i) => names?.[i] ?? `${i + 1}`));
  throw new DataError(phrase`several columns hold lists of numbers; pick one of ${choices} with ${option("column")}`);
}

/** What a column at the edge of `columns` holds; undefined where more rows must tell. */
function judgeEdge(
  { rows, ended }: Sample,
  columns: readonly number[],
  edge: number,
): "values" | "row numbers" | "unclear" | undefined {
  const cells = rows.map((row) => row[edge]);
  const values = cells.map((cell) => toNumber(cell) ?? Number.NaN);
  const leading = edge === columns[0];
  const whole = cells.every(isWhole);
  const counting = leading && values.every((value, i) => Number.isInteger(value) && value === values[0] + i);
  const others = rows.flatMap((row) => columns.filter((column) => column !== edge).map((column) => row[column]));
  const fractions = others.filter(isFraction).length / others.length;
  const suspect = whole ? leading || fractions > 0.5 : counting && (values[0] === 0 || values[0] === 1);
  if (!suspect) return "values";
  if (!ended) return undefined;
  if (values.every((value) => value === values[0])) return "values";
  const standsOut = whole && fractions > 0.75 && others.length >= CONVINCING_ROWS;
  if (counting && whole && (standsOut || rows.length >= CONVINCING_ROWS)) return "row numbers";
  const rising = leading && rows.length >= CONVINCING_ROWS && values.every((value, i) => !i || value > values[i - 1]);
  return (counting && rows.length >= 3) || rising || (standsOut && rows.length >= 4) ? "unclear" : "values";
}

/** Without names, whole numbers at either edge may be ids or classes. */
function trimEdges(sample: Sample, columns: number[], { dim, note }: ReadOptions): number[] | undefined {
  if (columns.length < 2 || columns.length === dim) return columns;
  const [row] = sample.rows;
  const first = columns[0];
  const last = columns[columns.length - 1];
  if (columns.length - 1 === dim && isWhole(row[first]) && (!isWhole(row[last]) || Number(row[first]) <= 1)) {
    if (columns.some((column) => isFraction(row[column]))) return columns.slice(1);
  }
  const verdicts = [first, last].map((edge) => judgeEdge(sample, columns, edge));
  if (verdicts.includes(undefined)) return undefined;
  const unclear = verdicts.indexOf("unclear");
  if (unclear >= 0) {
    const without = rangeText(unclear ? columns.slice(verdicts[0] === "values" ? 0 : 1, -1) : columns.slice(1));
    throw new DataError(
      phrase`column ${(unclear ? last : first) + 1} holds whole numbers that may be ids, classes or values; pass ${option("column", without)} to leave it out, or ${option("column", rangeText(columns))} to keep it`,
    );
  }
  if (verdicts[0] === "values") return columns;
  note?.(
    phrase`column ${first + 1} counts the rows, so it is left out; ${option("column", rangeText(columns))} keeps it`,
  );
  return columns.slice(1);
}

function scalarColumns(sample: Sample, numeric: number[], options: ReadOptions): number[] | undefined {
  const { names, line } = sample;
  const [row] = sample.rows;
  const family = largestFamily(names ?? []);
  const members = new Set(family);
  const strays = numeric.filter((column) => !members.has(column));
  if (names && family.length >= 2 && numeric.length - strays.length > family.length / 2) {
    if (strays.length > Math.min(3, family.length - 2) || strays.some((column) => isFraction(row[column]))) {
      const [inside, outside] = [family, strays].map((columns) => listNames(columns.map((column) => names[column])));
      throw new DataError(
        phrase`${outside} may or may not belong with ${inside}; pass ${option("column", rangeText(family))} or another range`,
      );
    }
    if (strays.length)
      options.note?.(
        phrase`left out ${listNames(strays.map((column) => names[column]))}; ${option("column")} picks others`,
      );
    return family;
  }
  if (!numeric.length)
    throw new DataError(phrase`line ${line}: no column holds a vector; pick one with ${option("column")}`);
  const span = between(numeric[0], numeric[numeric.length - 1]);
  const gap = span.find((column) => row[column] !== "" && !isNumeric(row[column]));
  if (gap !== undefined) {
    const after = span.filter((column) => column > gap && isNumeric(row[column]));
    // An id, then text, then the vector.
    if (
      gap === span[1] &&
      isWhole(row[span[0]]) &&
      after.length > 1 &&
      after.length === span[span.length - 1] - after[0] + 1
    )
      return after;
    throw new DataError(
      phrase`line ${line}: ${quote(row[gap])} in column ${gap + 1} is not a number; repair it, or pass a range with ${option("column")}`,
    );
  }
  const columns = span.filter((column) => !isNamedLabel(names, column));
  // Whole numbers after a label are values.
  return columns[0] > 0 && !isFraction(row[columns[1]] ?? "") ? columns : trimEdges(sample, columns, options);
}

/** Undefined where more rows are needed. */
export function chooseColumns(sample: Sample, options: ReadOptions): Columns | undefined {
  const { names } = sample;
  const [row] = sample.rows;
  const all = between(0, row.length - 1);
  const kept = pickKept(names?.map((name, column) => ({ name, column })) ?? [], options);
  const isKept = (column: number): boolean => kept.some((each) => each.column === column);
  const numeric = all.filter(
    (column) => (isNumeric(row[column]) || isGarbled(row[column])) && !isNamedLabel(names, column) && !isKept(column),
  );
  const list = options.column === undefined ? listColumn(sample, numeric.length) : undefined;
  const guess = (): number[] | undefined => (list === undefined ? scalarColumns(sample, numeric, options) : [list]);
  const vector = options.column === undefined ? guess() : namedColumns(options.column, sample);
  if (!vector) return undefined;
  const used = new Set(vector);
  const others = all.filter((column) => !used.has(column) && (row[column] !== "" || names?.[column]));
  // The option `labelColumn` takes a number from 1 too.
  const asked = (column: number): boolean => options.labelColumn === `${column + 1}`;
  const nameOf = (column: number): string => (!asked(column) && names?.[column]) || `${column + 1}`;
  const label: number | undefined = others[pickLabel(others.map(nameOf), options)];
  const labelSource = label === undefined ? undefined : { name: nameOf(label), isUnnamed: names?.[label] === "" };
  const named = isVectorName(names?.[vector[0]] ?? "") || (!!names && vector.length >= MANY_COLUMNS);
  return {
    vector,
    label,
    labelSource,
    named,
    kept,
    list: vector.length === 1 && (isMissing(row[vector[0]]) || !isNumeric(row[vector[0]])),
  };
}
