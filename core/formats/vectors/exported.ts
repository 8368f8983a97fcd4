// The records that unq-export writes: { id, fields, vector }. Their keys and fields are kept to the letter.
import { DataError, option, phrase } from "../../errors.ts";
import { membersOfJson } from "../exact-json.ts";
import { MISSING } from "./faults.ts";
import { asVector, isFields, isScalar } from "./json-shapes.ts";
import type { JsonText } from "./json-values.ts";
import type { Row } from "./rows.ts";

export const hasExportedNames = (names: readonly string[]): boolean => String(names.toSorted()) === "fields,id,vector";

export const isExported = (record: unknown): boolean =>
  isFields(record) && hasExportedNames(Object.keys(record)) && isScalar(record.id) && isFields(record.fields);

/** `record` is what the text parses to. */
export function exportedRow({ text, line }: JsonText, record: unknown): Row {
  if (!isFields(record) || !isScalar(record.id) || !isFields(record.fields ?? {})) {
    throw new DataError(
      phrase`line ${line}: lacks an id, or has fields that are no object, unlike the first record; repair it, or pass ${option("column", "vector")}`,
    );
  }
  // A vector's commas would take most of the time.
  const members = membersOfJson(text.replace(/"vector": ?\[[^[\]{}"]*\]\}$/, '"vector":0}'));
  const exported = { id: members.get("id") as string, fields: members.get("fields") ?? "null" };
  return { values: asVector(record.vector, true) ?? MISSING, exported, line };
}
