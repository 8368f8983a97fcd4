// What Parquet and Arrow have in common: typed columns, of which one is the vector and another the label.
import { DataError, option, phrase } from "../../errors.ts";
import { binary, fromBase64 } from "./binary-values.ts";
import { listNames, quote, type ReadOptions } from "./block.ts";
import { faultOfList, listItems, listLength, toValues } from "./cells.ts";
import { isVectorName, largestFamily, pickLabel, promisesVector } from "./column-names.ts";
import { MISSING, NESTED, SPARSE } from "./faults.ts";
import type { Row } from "./rows.ts";

/** A column, or a field within one. */
export interface Column {
  /** A field's is dotted, as in features.values. */
  readonly name: string;
  /** What its innermost values are. */
  readonly holds: "floats" | "integers" | "text" | "other";
  /** Whether a row has any number of those. */
  readonly isList: boolean;
}

export interface Choice<Own extends Column> {
  /** One list or text, or a column for each value. */
  readonly vector: readonly Own[];
  /** Beside a vector's values, these say that it is sparse, in the rows that have any. */
  readonly indices?: Own;
  /** The column of the labels. */
  readonly label?: Own;
}

const isNumeric = ({ holds }: Column): boolean => holds === "floats" || holds === "integers";
const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name);
const sibling = (name: string, from: string, to: string): string => name.replace(new RegExp(`(?<=\\.)${from}$`), to);

function pickVector<Own extends Column>(
  columns: readonly Own[],
  firstCell: (column: Own) => unknown,
  { column, note }: ReadOptions,
): Own[] {
  const names = namesOf(columns);
  const isIndices = ({ name }: Column): boolean =>
    name.endsWith(".indices") && names.includes(sibling(name, "indices", "values"));
  const lists = columns.filter((each) => each.isList && isNumeric(each) && !isIndices(each));
  const texts = columns.filter(({ holds, isList }) => holds === "text" && !isList);
  const scalars = columns.filter((each) => !each.isList && isNumeric(each));
  const family = largestFamily(namesOf(scalars)).map((index) => scalars[index]);
  const isWide = family.length > 1 && family.length >= scalars.length - 3;
  const promised = columns.filter(
    (each) => !(isNumeric(each) && !each.isList) && each.name.split(".").some(promisesVector),
  );
  const choices: (() => Own[])[] =
    column === undefined
      ? [
          () => lists.filter(({ name }) => name.split(".").some(isVectorName) && !/sparse/i.test(name)),
          () => (isWide && !lists.length ? [] : promised.filter((each) => !isIndices(each))),
          () => lists,
          () => (isWide ? [] : texts.filter((each) => listLength(String(firstCell(each))) > 1)),
        ]
      : [
          () => columns.filter((each) => each.name === column && (each.isList || !isNumeric(each))),
          () => lists.filter(({ name }) => name.startsWith(`${column}.`) || name.endsWith(`.${column}`)),
        ];
  for (const choice of choices) {
    const likely = choice();
    if (likely.length > 1)
      throw new DataError(
        phrase`several columns may hold the vector; pick one of ${listNames(namesOf(likely))} with ${option("column")}`,
      );
    if (!likely.length) continue;
    if (column === undefined && lists.some((list) => list !== likely[0]))
      note?.(phrase`the vectors come from column ${quote(likely[0].name)}; ${option("column")} picks another`);
    return likely;
  }
  if (column === undefined && isWide) return family;
  if (column !== undefined && lists.length + texts.length) {
    throw new DataError(
      phrase`no column ${quote(column)} holds lists of numbers; pick one of ${listNames(namesOf([...lists, ...texts]))} with ${option("column")}`,
    );
  }
  throw new DataError(`none of ${listNames(names)} holds lists of numbers; save each vector as a list`);
}

export function chooseColumns<Own extends Column>(
  columns: readonly Own[],
  firstCell: (column: Own) => unknown,
  options: ReadOptions,
): Choice<Own> {
  const vector = pickVector(columns, firstCell, options);
  const [{ name }] = vector;
  const indices = columns.find((each) => each.name !== name && each.name === sibling(name, "values", "indices"));
  // A field beside the values, such as their size, is no label unless it is asked for.
  const isBeside = (each: Column): boolean =>
    each.name.split(".")[0] === name.split(".")[0] && each.name !== options.labelColumn;
  const others = columns.filter((each) => !each.isList && !vector.includes(each) && !isBeside(each));
  return { vector, indices, label: others[pickLabel(namesOf(others), options)] };
}

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || ArrayBuffer.isView(value);

/** Without the lists of one item that a schema or a batch of one may have put around it. */
export const unwrapped = (cell: unknown): unknown =>
  Array.isArray(cell) && cell.length === 1 ? unwrapped(cell[0]) : cell;

function numbersIn(items: ArrayLike<unknown>, isInteger: (index: number) => boolean): Row["values"] {
  const values = new Float64Array(items.length);
  for (let i = 0; i < items.length; i++) {
    const item = typeof items[i] === "number" ? items[i] : unwrapped(items[i]);
    if (isList(item) && item.length) return NESTED;
    values[i] = item === null || isList(item) ? Number.NaN : Number(item);
    if (isInteger(i) && !Number.isNaN(values[i]) && BigInt(Math.fround(values[i])) !== BigInt(item as number)) {
      return { fault: `holds ${item}, and a 32-bit float cannot hold it, so it would be lost; rescale the data` };
    }
  }
  return values;
}

/** `cells` are those of the choice's vector. */
export function valuesOf({ vector }: Choice<Column>, cells: readonly unknown[], indices: unknown): Row["values"] {
  if (vector.length > 1) return numbersIn(cells, (i) => vector[i].holds === "integers");
  const [{ holds }] = vector;
  const [cell, places] = [cells[0], indices].map(unwrapped);
  if (isList(places) ? places.length : (places ?? undefined) !== undefined) return SPARSE;
  if (cell === null || cell === undefined) return MISSING;
  if (holds === "other" && cell instanceof Uint8Array) return binary(cell);
  if (holds === "other")
    return {
      fault: phrase`column ${quote(vector[0].name)} holds neither lists of numbers nor text; pick another with ${option("column")}`,
    };
  if (holds !== "text") return numbersIn(isList(cell) ? cell : [cell], () => holds === "integers");
  if (isList(cell)) return toValues(Array.from(cell, (item) => String(item ?? "")));
  const text = String(cell).trim();
  return faultOfList(text) ?? (listLength(text) ? undefined : fromBase64(text)) ?? toValues(listItems(text));
}
