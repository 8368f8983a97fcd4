// Follows a path through a JSON record. Every element on the way gives a row, with its label, even if it has no vector.
import { quote } from "./block.ts";
import { faultOfList } from "./cells.ts";
import { type Found, KEY_RANK, labelled, type RankField, usualRank, withLabel } from "./json-labels.ts";
import { asVector, EACH, isFields, isPair, isSparseFields } from "./json-shapes.ts";
import { MISSING, NESTED, SPARSE } from "./rows.ts";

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

function faultOf(value: unknown): string {
  if (isFields(value) && Object.keys(value).length) return SPARSE;
  if (typeof value !== "string") return MISSING;
  return faultOfList(value) ?? `is the text ${quote(value)}; repair the row, or pick another field with --column`;
}

/** `rankOf` is absent where no labels are wanted. `lists` counts the arrays that have been entered since the last key. */
export function follow(value: unknown, path: readonly string[], rankOf?: RankField, lists = 0): Found[] {
  const vector = path.length ? undefined : asVector(value, true);
  if (vector) return [{ values: vector }];
  const keyed = (item: unknown, rest: readonly string[], text: string): Found[] =>
    follow(item, rest, rankOf).map((found) =>
      rankOf === usualRank ? withLabel(found, { text, rank: KEY_RANK }) : found,
    );
  if (Array.isArray(value) && value.length) {
    if (isPair(value)) return keyed(value[1], path, String(value[0]));
    if (lists > (path.length ? 8 : 0)) return [{ values: value.some(Array.isArray) ? NESTED : MISSING }];
    return inOrder(value).flatMap((item) => follow(item, path, rankOf, lists + 1));
  }
  if (!path.length || !isFields(value)) return [{ values: faultOf(value) }];
  const [key, ...rest] = path;
  if (key === EACH) return Object.entries(value).flatMap(([name, item]) => keyed(item, rest, name));
  if (key === "values" && isSparseFields(value) && (value.indices as unknown[]).length) return [{ values: SPARSE }];
  const rows = follow(Object.hasOwn(value, key) ? value[key] : undefined, rest, rankOf);
  if (Array.isArray(value.ids) && rows.length > 1 && value.ids.length !== rows.length) {
    return [{ values: `list has ${rows.length} entries beside ${value.ids.length} ids; make the file again` }];
  }
  return rankOf ? labelled(rows, value, key, rankOf) : rows;
}
