// Follows a path through a JSON record. Every element on the way gives a row, with its label, even if it has no vector.
import { option, phrase } from "../../errors.ts";
import { quote } from "./block.ts";
import { faultOfList } from "./cells.ts";
import { OWN_KEY } from "./column-names.ts";
import { type Fault, MISSING, NESTED, SPARSE } from "./faults.ts";
import { withFields } from "./json-fields.ts";
import { type Found, hasOwnKey, labelled, type RankField, withLabel } from "./json-labels.ts";
import { withoutTensor } from "./json-layouts.ts";
import { asVector, EACH, type Fields, isFields, isPair, isSparseFields, textOf } from "./json-shapes.ts";

/** A service may answer out of order, and says in `index` which input each vector belongs to. */
function inOrder(items: unknown[]): unknown[] {
  const ordered: unknown[] = [];
  for (const item of items) {
    const index = isFields(item) ? item.index : undefined;
    if (typeof index !== "number" || !(index in items) || index in ordered) return items;
    ordered[index] = item;
  }
  return ordered;
}

function faultOf(value: unknown): Fault {
  if (isFields(value) && Object.keys(value).length) return SPARSE;
  if (typeof value !== "string") return MISSING;
  return (
    faultOfList(value) ?? {
      fault: phrase`is the text ${quote(value)}; repair the row, or pick another field with ${option("column")}`,
    }
  );
}

/** What is wanted of the fields beside a vector. */
export interface Beside {
  /** Absent where no labels are. */
  readonly rankOf?: RankField;
  /** The names of those to keep. */
  readonly keep?: readonly string[];
}

/** The keys of the list or the object that has an item for each row, on the way along `path`, if there is one. */
function rowKeys(given: unknown, path: readonly string[], isDocument: boolean): string[] | undefined {
  const value = withoutTensor(given);
  const [key, ...rest] = path;
  if (isFields(value) && key !== undefined)
    return key === EACH ? Object.keys(value) : rowKeys(value[key], rest, isDocument);
  if (!Array.isArray(value) || asVector(value, true)) return undefined;
  // A document's tags are not shared out among its chunks, however many those are.
  return isDocument && (path.length || value.length === 1) ? undefined : Object.keys(value);
}

/** Gives `rows`, which lie at the end of `path`, what the record's other fields hold for them. */
export function withBeside(rows: Found[], record: Fields, { rankOf, keep }: Beside, path: readonly string[]): Found[] {
  const named = rankOf ? labelled(rows, record, path[0], rankOf) : rows;
  if (!keep) return named;
  const keys = rowKeys(record, path, hasOwnKey(record));
  return withFields(named, record, keep, keys?.length === rows.length ? keys : undefined);
}

/** `lists` counts the arrays that have been entered since the last key. */
export function follow(given: unknown, path: readonly string[], beside: Beside, lists = 0): Found[] {
  const value = withoutTensor(given);
  const vector = path.length ? undefined : asVector(value, true);
  if (vector) return [{ values: vector }];
  const keyed = (item: unknown, rest: readonly string[], text: string): Found[] =>
    follow(item, rest, beside).map((found) =>
      withLabel(found, beside.rankOf && { text, name: OWN_KEY, rank: beside.rankOf(OWN_KEY) }),
    );
  if (Array.isArray(value) && value.length) {
    if (isPair(value)) return keyed(value[1], path, textOf(value[0]));
    if (lists > (path.length ? 8 : 0)) return [{ values: value.some(Array.isArray) ? NESTED : MISSING }];
    return inOrder(value).flatMap((item) => follow(item, path, beside, lists + 1));
  }
  if (!path.length || !isFields(value)) return [{ values: faultOf(value) }];
  const [key, ...rest] = path;
  if (key === EACH) return Object.entries(value).flatMap(([name, item]) => keyed(item, rest, name));
  if (key === "values" && isSparseFields(value) && (value.indices as unknown[]).length) return [{ values: SPARSE }];
  const rows = follow(Object.hasOwn(value, key) ? value[key] : undefined, rest, beside);
  if (Array.isArray(value.ids) && rows.length > 1 && value.ids.length !== rows.length) {
    return [
      { values: { fault: `list has ${rows.length} entries beside ${value.ids.length} ids; make the file again` } },
    ];
  }
  return withBeside(rows, value, beside, path);
}
