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
 * Gives `rows` the record's fields, unless they have nearer ones of their own. `keys` are those of their vectors, if the
 * record is a table: a field with the same keys then has a value for each row.
 */
export function withFields(rows: Found[], record: Fields, names: readonly string[], keys?: readonly string[]): Found[] {
  const isColumn = (value: unknown): boolean =>
    Array.isArray(value)
      ? value.length === keys?.length && keys[0] === "0"
      : isFields(value) && !!keys?.some((key) => Object.hasOwn(value, key));
  const columns = keys ? Object.entries(record).filter(([, value]) => isColumn(value)) : [];
  return rows.map((found, row) => {
    const cells = columns.map(([name, column]) => [name, Object(column)[keys?.[row] ?? row] ?? null]);
    const own = cells.length ? { ...record, ...Object.fromEntries(cells) } : record;
    const fields = new Map(found.fields);
    for (const name of names) {
      const value = memberOf(own, name);
      if (value !== undefined && !fields.has(name)) fields.set(name, JSON.stringify(value).replace(MARKED, "$1"));
    }
    return { ...found, fields };
  });
}
