// Between a program's own rows and queries, and the batches that a collection takes and gives.
import type { Found, Key, NewRows, StoredRows } from "../collection/rows.ts";
import { damagedCatalogue } from "../collection/stored-state.ts";
import { DataError, UsageError } from "../errors.ts";
import { exactJson, parseExactJson } from "../formats/exact-json.ts";
import { quote } from "../formats/vectors/block.ts";
import { kindOf, matrixOf } from "./arrays.ts";

const isRecord = (value: unknown): value is Record<string, unknown> => kindOf(value) === "Object";

export function keyOf(what: string, id: unknown): Key {
  if (typeof id === "string") return id;
  if (typeof id === "bigint") return Number.isSafeInteger(Number(id)) ? Number(id) : String(id);
  if (Number.isSafeInteger(id)) return (id as number) + 0;
  throw new UsageError(`${what} is no key; give a string, a whole number up to 2^53, or a bigint`);
}

/** `whose` they are is for messages. Their names are added to `names`. */
export function fieldsJson(whose: string, fields: unknown, names = new Set<string>()): string {
  if (!isRecord(fields)) throw new UsageError(`the fields of ${whose} are no plain object; give one`);
  const members = Object.entries(fields).map(([name, value]) => {
    try {
      if (value === undefined) return "";
      names.add(name);
      return `${JSON.stringify(name)}:${exactJson(value)}`;
    } catch (error) {
      throw error instanceof DataError ? new DataError(`the field ${quote(name)} of ${whose} ${error.message}`) : error;
    }
  });
  return `{${members.filter(Boolean)}}`;
}

/** The first of them is number `first` of a call, all of whose rows have keys if `keyed`, and otherwise none. */
export function batchOf(rows: readonly unknown[], first: number, keyed: boolean): NewRows {
  const names = new Set<string>();
  const records = rows.map((row, at) => {
    const stray = isRecord(row) ? Object.keys(row).find((name) => !["id", "vector", "fields"].includes(name)) : "";
    if (!isRecord(row)) throw new UsageError(`row ${first + at} is no row; give { id, vector, fields }`);
    if (stray !== undefined)
      throw new UsageError(`row ${first + at} has ${quote(stray)} beside its vector; put that in its fields`);
    if (keyed !== (row.id !== undefined))
      throw new UsageError(`row ${keyed ? first + at : 0} has no id, though another has; give every row one, or none`);
    return row;
  });
  return {
    vectors: matrixOf(
      records.map(({ vector }) => vector),
      (at) => `the vector of row ${first + at}`,
    ),
    keys: keyed ? records.map(({ id }, at) => keyOf(`the id of row ${first + at}`, id)) : undefined,
    fields: records.map(({ fields }, at) => fieldsJson(`row ${first + at}`, fields ?? {}, names)),
    names: [...names],
  };
}

export function parseFields(json: string): Record<string, unknown> {
  try {
    return parseExactJson(json) as Record<string, unknown>;
  } catch {
    throw damagedCatalogue();
  }
}

export interface PlainRow {
  id: Key;
  vector: number[];
  fields: Record<string, unknown>;
}

export const rowsOf = ({ keys, fields, vectors: { data, dim } }: StoredRows): PlainRow[] =>
  keys.map((id, row) => ({
    id,
    vector: Array.from(data.subarray(row * dim, (row + 1) * dim)),
    fields: parseFields(fields[row]),
  }));

export interface PlainHit {
  id: Key;
  score?: number;
  distance?: number;
  fields: Record<string, unknown>;
  cursor?: string;
}

export function hitsOf({ counts, distances, scores, cursors, places, keys, fields: texts }: Found): PlainHit[][] {
  function hitAt(at: number, cursor?: string): PlainHit {
    const id = keys[places[at]];
    const distance = distances[at];
    const fields = parseFields(texts[places[at]]);
    if (!scores) return { id, distance, fields };
    const score = scores[at];
    return Number.isNaN(distance) ? { id, score, fields, cursor } : { id, score, distance, fields, cursor };
  }
  let at = 0;
  return Array.from(counts, (count, query) => {
    const hits: PlainHit[] = [];
    for (const end = at + count; at < end; at++) hits.push(hitAt(at, cursors?.[query]));
    return hits;
  });
}
