// JSON and JSON Lines. The first record says where the vectors are, and every record must then have them there.
import { DataError, option, phrase } from "../../errors.ts";
import { LONG_INTEGER, outsideStrings, tryParse } from "../exact-json.ts";
import { AGAIN, quote, type ReadOptions } from "./block.ts";
import { isLabelName, largestFamily, MANY_COLUMNS, OWN_KEY } from "./column-names.ts";
import { exportedRow, isExported } from "./exported.ts";
import { MISSING } from "./faults.ts";
import { type Found, type RankField, usualRank } from "./json-labels.ts";
import { bulkKey } from "./json-layouts.ts";
import { isNamedAsVector, nameOf, type Place, pickPlace, placesIn, refuseSeveral } from "./json-path.ts";
import { type Beside, follow, withBeside } from "./json-rows.ts";
import { asNumber, EACH, EXACT, isFields, isScalar } from "./json-shapes.ts";
import { recordsIn } from "./json-tables.ts";
import { type JsonText, splitJson } from "./json-values.ts";
import type { Row } from "./rows.ts";

/** The keys of a record that has a field for each value, as pandas writes a wide table. */
function valueFields(record: unknown, keep: readonly string[] = []): string[] | undefined {
  if (!isFields(record)) return undefined;
  const keys = Object.keys(record).filter((key) => key !== OWN_KEY && !keep.includes(key));
  const family = largestFamily(keys).map((index) => keys[index]);
  const strays = keys.filter((key) => typeof record[key] === "number" && !isLabelName(key)).length - family.length;
  return family.length >= 2 && strays <= 0 && family.some((key) => typeof record[key] === "number")
    ? family
    : undefined;
}

function acrossFields(record: unknown, beside: Beside): Found[] {
  const keys = valueFields(record, beside.keep);
  if (!keys || !isFields(record)) return [{ values: MISSING }];
  const rows = [{ values: keys.map((key) => asNumber(record[key])) }];
  return withBeside(rows, record, beside, []);
}

/** A whole number that a double would round, and a long fraction under a key that is not numbered, such as a time. */
const LONG_NUMBER = `${LONG_INTEGER}|${/(?<="[^"\d]{1,40}": ?)-?\d+\.\d+(?<=[\d.]{17})(?=\s*[,}])/.source}`;
const [LONG_NUMBERS, NOT_FINITE] = [LONG_NUMBER, "-?(?:NaN|Infinity)"].map(outsideStrings);

function parse({ text, line }: JsonText, isExact: boolean): unknown {
  const exact = isExact ? text.replace(LONG_NUMBERS, (all, number) => (number ? `"${EXACT}${number}"` : all)) : text;
  // Python writes NaN and Infinity though JSON has neither; as nulls they are refused with their row's number.
  const value = tryParse(exact) ?? tryParse(exact.replace(NOT_FINITE, (all, word) => (word ? "null" : all)));
  if (value === undefined) throw new DataError(`line ${line}: this is not valid JSON; repair it, or ${AGAIN}`);
  return value;
}

/** Gives a record's vectors, and throws if it shows that the first record misled. */
type Extractor = (record: unknown, line: number) => Found[];

function createExtractor(first: unknown, firstLine: number, options: ReadOptions): Extractor {
  const { column, labels, labelColumn, keep } = options;
  const asked: RankField = (name) => (name === labelColumn ? 0 : Infinity);
  const beside = { rankOf: labels ? (labelColumn === undefined ? usualRank : asked) : undefined, keep };
  const places = placesIn(first, column);
  const numbered = places.some(({ dim }) => dim) ? 0 : (valueFields(first, keep)?.length ?? 0);
  const isWide = numbered >= (places.length ? MANY_COLUMNS : 1);
  const place: Place | undefined = isWide ? undefined : pickPlace(places, firstLine, options);
  const isGuess = column === undefined && !(place && (isNamedAsVector(place) || !place.path.length));
  const keysIn = (record: unknown): string[] =>
    place?.path.at(-1) === EACH
      ? Object.keys(Object(place.path.slice(0, -1).reduce((value, key) => Object(value)[key], record)))
      : [];
  const firstKeys = keysIn(first).filter((key) => !/^\d+$/.test(key));
  return (record, line) => {
    if (isGuess && record !== first) {
      const rival = placesIn(record).find(
        (other) =>
          other.dim &&
          (!place || nameOf(other) !== nameOf(place)) &&
          (isNamedAsVector(other) || other.dim > (place?.dim ?? Infinity)),
      );
      if (rival)
        throw new DataError(
          phrase`line ${line}: ${quote(nameOf(rival))} holds a list here, but is missing or null in the first record; repair that, or pass ${option("column")}`,
        );
    }
    // Keys that come again in the next record were names of fields after all.
    if (record !== first && firstKeys.length > 1 && keysIn(record).includes(firstKeys[0]))
      refuseSeveral(firstKeys, line);
    return place ? follow(record, place.path, beside) : acrossFields(record, beside);
  };
}

/** A group of rows for each piece of text. */
export async function* readJson(pieces: AsyncIterable<string>, options: ReadOptions): AsyncGenerator<Iterable<Row>> {
  const { labelColumn, labels, keep, note } = options;
  let extract: Extractor | undefined;
  /** An empty list is a file without vectors, unless a record follows it. */
  let emptyLine: number | undefined;
  let announced: unknown;
  let isFirst = true;
  let lastIndex = -1;
  let isExport = options.exports ? undefined : false;

  function announce({ label }: Found, line: number): void {
    if (labelColumn !== undefined && !label) {
      throw new DataError(
        phrase`line ${line}: no field ${quote(labelColumn)} lies beside the vector; check ${option("labelColumn")}`,
      );
    }
    if (labelColumn === undefined && labels === true && label && label.name !== OWN_KEY)
      note?.(phrase`the labels come from the field ${quote(label.name)}; ${option("labelColumn")} picks another`);
  }

  /** Records stream, so they cannot be put in order as the items of one response are. */
  function watchOrder(record: unknown, line: number): void {
    if (!isFields(record) || typeof record.index !== "number") return;
    if (record.index < lastIndex && lastIndex < Infinity) {
      note?.(
        phrase`line ${line}: "index" is out of order, and rows keep the file's order; ${option("labelColumn", "index")} saves it`,
      );
      lastIndex = Infinity;
    } else if (lastIndex < Infinity) lastIndex = record.index;
  }

  function* rowsOf(record: unknown, line: number): Generator<Row> {
    extract ??= createExtractor(record, line, options);
    watchOrder(record, line);
    for (const found of extract(record, line)) {
      const { values, label, fields } = found;
      if (isFirst && labels && !("fault" in values)) announce(found, line);
      isFirst = false;
      yield { values, label: label?.text, labelSource: label, fields, line };
    }
  }

  function* rowsIn(texts: Iterable<JsonText>): Generator<Row> {
    for (const text of texts) {
      const { line } = text;
      const parsed = parse(text, !isExport && !!(labels || keep));
      isExport ??= isExported(parsed);
      if (isExport) {
        yield exportedRow(text, parsed);
        continue;
      }
      const value = isScalar(announced) && isFields(parsed) ? { _id: announced, ...parsed } : parsed;
      announced = announced === undefined ? bulkKey(parsed) : undefined;
      if (announced !== undefined) continue;
      if (emptyLine) yield { values: MISSING, line: emptyLine };
      emptyLine = !extract && Array.isArray(value) && !value.length ? line : undefined;
      if (emptyLine) continue;
      for (const record of recordsIn(value, options)) yield* rowsOf(record, line);
    }
  }
  for await (const texts of splitJson(pieces)) yield rowsIn(texts);
}
