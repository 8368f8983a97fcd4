// The fields of a JSON record that are kept with its vectors.
import type { Found } from "./json-labels.ts";
import { EXACT, type Fields, isFields } from "./json-shapes.ts";

const MARKED = new RegExp(`"${EXACT}(-?[\\d.]+)"`, "g");

/** By its name, or else by a dotted path. */
function memberOf(value: unknown, name: string): unknown {
  if (!isFields(value)) return undefined;
  if (Object.hasOwn(value, name)) return value[name];
  const dot = name.indexOf(".");
  return dot < 0 ? undefined : memberOf(memberOf(value, name.slice(0, dot)), name.slice(dot + 1));
}

/**
 * Gives `rows` the record's fields, unless they have nearer ones of their own. `under` is the list or the object of their
 * vectors, if the record is a table: a field of the same shape then has a value for each row.
 */
export function withFields(rows: Found[], record: Fields, names: readonly string[], under?: unknown): Found[] {
  const valuesOf = (value: unknown): unknown[] | undefined => {
    if (Array.isArray(under)) return Array.isArray(value) && value.length === rows.length ? value : undefined;
    const keys = isFields(under) ? Object.keys(under) : [];
    return isFields(value) && keys.length && keys.every((key) => key in value)
      ? keys.map((key) => value[key])
      : undefined;
  };
  const present = names
    .map((name) => [name, memberOf(record, name)] as const)
    .filter(([, value]) => value !== undefined);
  const columns = present.map(([, value]) => valuesOf(value));
  return rows.map((found, row) => {
    const own = present.map(([name, value], at) => {
      const json = JSON.stringify((columns[at] ? columns[at][row] : value) ?? null);
      return [name, json.replace(MARKED, "$1")] as const;
    });
    return { ...found, fields: new Map([...own, ...(found.fields ?? [])]) };
  });
}
