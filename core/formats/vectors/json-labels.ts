// Which of a JSON record's fields labels its vectors.
import { idRank, isKeyName, OWN_KEY } from "./column-names.ts";
import { type Fields, isFields, isScalar, textOf } from "./json-shapes.ts";
import type { Row } from "./rows.ts";

export interface Label {
  /** The label itself. */
  readonly text: string;
  /** The field that it comes from. */
  readonly name: string;
  /** The least wins, and among equals the one nearest to the vector. */
  readonly rank: number;
}

export interface Found {
  /** The vector. */
  readonly values: Row["values"];
  /** The best so far. */
  readonly label?: Label;
  /** Those that are to be kept. */
  readonly fields?: Row["fields"];
}

/** How well a field suits the labels; Infinity if it does not. */
export type RankField = (name: string) => number;

/** An object's key comes just after a field named id, and the embedded text after any name. */
const KEY_RANK = 1.5;
const TEXT_RANK = 100;

export function usualRank(name: string): number {
  if (name === OWN_KEY) return KEY_RANK;
  return /^(texts?|content|input)$/.test(name) ? TEXT_RANK : idRank(name);
}

/** A database puts its key beside such a field, and what the user stored within it. */
const ENVELOPE = /^(_source|fields|payload|metadata|properties)$/;

/** MongoDB and Qdrant wrap an id, as in {"$oid": "..."}. */
function labelText(value: unknown): string | undefined {
  const keys = isFields(value) ? Object.keys(value) : [];
  const inner = keys.length === 1 && /^(\$|uuid$|num$)/.test(keys[0]) ? (value as Fields)[keys[0]] : value;
  return isScalar(inner) ? textOf(inner) : undefined;
}

export const withLabel = (found: Found, label?: Label): Found =>
  label && label.rank < Infinity && !(found.label && found.label.rank <= label.rank) ? { ...found, label } : found;

/** Its id names the request, and not what was embedded. */
const isResponse = (fields: Fields): boolean =>
  fields.object === "list" || isFields(fields.usage) || "status_code" in fields || "response_type" in fields;

/** Whether the record is one thing with a key, and no table of many. */
export const hasOwnKey = (fields: Fields): boolean =>
  !isResponse(fields) && Object.keys(fields).some((name) => isKeyName(name) && labelText(fields[name]) !== undefined);

/** The record's fields, and those within the objects that are off the path, by dotted name. */
function* fieldsBeside(
  fields: Fields,
  onPath: string | undefined,
  prefix = "",
  depth = 0,
): Generator<[string, unknown]> {
  for (const [name, value] of Object.entries(fields)) {
    if (name === onPath) continue;
    yield [prefix + name, value];
    if (isFields(value) && depth < 2) yield* fieldsBeside(value, undefined, `${prefix}${name}.`, depth + 1);
  }
}

/** Gives `rows`, which lie under the key `onPath`, the labels that the other fields hold for them. */
export function labelled(rows: Found[], fields: Fields, onPath: string | undefined, rankOf: RankField): Found[] {
  const usual = rankOf === usualRank;
  let result = rows;
  const beside = usual ? Object.entries(fields).filter(([name]) => name !== onPath) : fieldsBeside(fields, onPath);
  const under = onPath === undefined ? undefined : fields[onPath];
  for (const [field, value] of beside) {
    const rank = usual && field === "index" && Array.isArray(value) ? KEY_RANK : rankOf(field);
    if (rank === Infinity) continue;
    const own = labelText(value);
    if (own !== undefined && usual && isResponse(fields) && /id$/i.test(field) && rank > 0) continue;
    // Columns side by side: a list as long as the rows, or an object with the same keys.
    const byKey = isFields(value) && isFields(under) ? Object.keys(under).map((key) => value[key]) : [];
    const column = Array.isArray(value) ? value : byKey;
    const labelAt = (i: number): string | undefined =>
      own === undefined ? labelText(column[i]) : rows.length > 1 ? `${own}#${i}` : own;
    if (own === undefined && column.length !== rows.length) continue;
    // A label that all the rows share gives way to any that they have of their own.
    const shared = own !== undefined && rows.length > 1 && rank > 0;
    const ownRank = isKeyName(field) && ENVELOPE.test(onPath ?? "") ? -1 : rank;
    const place = shared ? rank + 2 * TEXT_RANK : ownRank;
    result = result.map((found, i) => {
      const text = labelAt(i);
      return text === undefined ? found : withLabel(found, { text, name: field, rank: place });
    });
  }
  return result;
}
