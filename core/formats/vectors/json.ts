// JSON and JSON Lines: finds the vectors wherever a record keeps them.
import { DataError } from "../../errors.ts";
import { AGAIN, listNames, quote, type ReadOptions } from "./block.ts";
import { listItems, listLength, toNumber } from "./cells.ts";
import { splitJson } from "./json-values.ts";
import { bestIdName, isLabelName, isVectorName, largestFamily, type Row } from "./rows.ts";

interface Found {
  /** The keys that lead to it, joined by dots. */
  readonly path: string;
  readonly values: ArrayLike<number>;
  readonly label?: string;
}

type Fields = Record<string, unknown>;
const MAX_DEPTH = 16;
const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isScalar = (value: unknown): boolean => typeof value === "string" || typeof value === "number";
const asNumber = (item: unknown): number =>
  typeof item === "number" ? item : typeof item === "string" ? (toNumber(item) ?? Number.NaN) : Number.NaN;

/** A list of numbers; or, under a key that promises a vector, a list in a string or the base64 of embedding APIs. */
function asVector(value: unknown, promised: boolean): ArrayLike<number> | undefined {
  if (Array.isArray(value)) {
    const numeric =
      value.some((item) => typeof item === "number") ||
      (promised && isScalar(value[0]) && !Number.isNaN(asNumber(value[0])));
    return numeric && !value.some((item) => item && typeof item === "object") ? value.map(asNumber) : undefined;
  }
  if (typeof value !== "string" || !promised) return undefined;
  if (listLength(value)) return listItems(value).map(asNumber);
  const bytes = Buffer.from(value, "base64");
  const exact = bytes.length >= 8 && bytes.length % 4 === 0 && bytes.toString("base64") === value;
  return exact ? new Float32Array(Uint8Array.from(bytes).buffer) : undefined;
}

/** ["doc-1", [...]] */
const isPair = (list: unknown[]): boolean => list.length === 2 && isScalar(list[0]) && !!asVector(list[1], false);

/** {"doc-1": [...], "doc-2": [...]}, whose keys are labels and not the names of fields. */
function isKeyedByLabel(fields: Fields, column?: string): boolean {
  const entries = Object.entries(fields);
  const named = (key: string): boolean => key === column || isVectorName(key) || /(^|_)(ids|mask|tokens)$/.test(key);
  const lists = entries.every(([, value]) => asVector(value, false));
  if (entries.length >= 8)
    return !(column && column in fields) && (lists || entries.every(([, value]) => isFields(value)));
  return (
    !entries.some(([key]) => named(key)) &&
    (lists || (entries.length > 1 && entries.every(([, value]) => isFields(value) && Object.keys(value).some(named))))
  );
}

function* search(
  value: unknown,
  path: readonly string[],
  label: string | undefined,
  column?: string,
): Generator<Found> {
  const key = path.at(-1) ?? "";
  const values = asVector(
    value,
    (path.length === 0 && Array.isArray(value)) || key === column || /^(embedding|vector|emb|vec|values)s?$/i.test(key),
  );
  if (values) return yield { path: path.join("."), values, label };
  if (path.length > MAX_DEPTH) return;
  if (Array.isArray(value)) {
    if (isPair(value)) return yield* search(value[1], path, String(value[0]), column);
    for (const item of value) {
      if (!Array.isArray(item) || isPair(item) || !item.some(Array.isArray)) yield* search(item, path, label, column);
    }
  } else if (isFields(value) && isKeyedByLabel(value, column)) {
    for (const [name, item] of Object.entries(value)) yield* search(item, [...path, "*"], name, column);
  } else if (isFields(value)) {
    const scalars = Object.keys(value).filter((name) => isScalar(value[name]));
    const id =
      scalars[bestIdName(scalars)] ??
      (label === undefined ? scalars.find((name) => /^(text|content|input)$/.test(name)) : undefined);
    const ids = [value.ids, value.index, value.texts].find(Array.isArray);
    for (const [name, item] of Object.entries(value)) {
      if (item === ids || name === "columns") continue;
      const found = [...search(item, [...path, name], id === undefined ? label : String(value[id]), column)];
      const listed = ids?.length === found.length;
      // One id over many vectors names the response, not its rows.
      const shared = found.length > 1 && found[0].label === found[1].label;
      yield* found.map((each, i) => ({ ...each, label: listed ? String(ids[i]) : shared ? undefined : each.label }));
    }
  }
}

/** A record with a field for each value, as pandas writes a wide table. */
function acrossFields(record: unknown): Found[] {
  if (!isFields(record)) return [];
  const keys = Object.keys(record);
  const family = largestFamily(keys).map((index) => keys[index]);
  const strays = keys.filter((key) => typeof record[key] === "number" && !isLabelName(key)).length - family.length;
  if (family.length < 2 || strays > 0 || !family.some((key) => typeof record[key] === "number")) return [];
  const id = keys[bestIdName(keys)];
  return [{ path: "", values: family.map((key) => asNumber(record[key])), label: id && String(record[id]) }];
}

function pickPath(found: readonly Found[], line: number, column?: string): string {
  const paths = [...new Set(found.map(({ path }) => path))];
  const likely =
    column !== undefined
      ? paths.filter((path) => path === column || (!paths.includes(column) && path.split(".").includes(column)))
      : paths.filter(
          (path) => paths.length === 1 || isVectorName(path.split(".").findLast((key) => key !== "*") ?? ""),
        );
  if (likely.length === 1) return likely[0];
  if (!paths.length)
    throw new DataError(`line ${line}: this JSON holds no list of numbers; check that it is not an error report`);
  const cause =
    column === undefined || likely.length ? "several fields hold lists" : `no field ${quote(column)} holds a list`;
  throw new DataError(`line ${line}: ${cause} of numbers; pick one of ${listNames(paths)} with --column`);
}

function tryParse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function parse(text: string, line: number, labels?: boolean): unknown {
  // Ids of 16 digits or more would be rounded as numbers.
  const exact = labels ? text.replace(/(?<=[^\\]": ?)\d{16,}(?=\s*[,}])/g, '"$&"') : text;
  // Python writes NaN and Infinity though JSON has neither; as nulls they are refused with their row's number.
  const value = tryParse(exact) ?? tryParse(exact.replace(/-?\b(NaN|Infinity)\b/g, "null"));
  if (value === undefined) throw new DataError(`line ${line}: this is not valid JSON; repair it, or ${AGAIN}`);
  return value;
}

/** A group of rows for each piece of text. */
export async function* readJson(
  pieces: AsyncIterable<string>,
  { column, labels }: ReadOptions,
): AsyncGenerator<Iterable<Row>> {
  let path: string | undefined;
  let firstKey: string | undefined;
  function* rowsIn(values: Iterable<{ text: string; line: number }>): Generator<Row> {
    for (const { text, line } of values) {
      const record = parse(text, line, labels);
      if (Array.isArray(record) && record.length === 0 && path === undefined) continue;
      const nested = [...search(record, [], undefined, column)];
      const found = nested.length ? nested : acrossFields(record);
      // Keys that come again in the next record were names of fields after all.
      if (path === "*" && found.length > 1 && found[0].label === firstKey) {
        pickPath(
          found.map((each) => ({ ...each, path: each.label ?? "" })),
          line,
        );
      }
      path ??= pickPath(found, line, column);
      firstKey ??= found[0]?.label;
      const rows = found.filter((each) => each.path === path);
      if (!rows.length)
        throw new DataError(
          `line ${line}: the vector ${path && `${quote(path)} `}is missing, null or NaN; repair or remove the record`,
        );
      for (const row of rows) yield { ...row, line };
    }
  }
  for await (const values of splitJson(pieces)) yield rowsIn(values);
}
