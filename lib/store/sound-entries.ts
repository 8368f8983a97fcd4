import type { Rows } from "../../core/collection/contents.ts";
import type { Entries } from "../../core/collection/rows.ts";
import type { State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import { blamed } from "../io/failure.ts";
import type { Folder } from "./folder.ts";

/** Rows that are to be copied are held to their checksums, so that damage never gets a new one. */
export function soundEntries({ catalogue, name }: Folder, { unchecked }: State, rows: Rows): Entries {
  if (unchecked || catalogue.damagedRows(rows).length === 0) return catalogue.entries([...rows]);
  throw blamed(name, new DataError("a row of its catalogue is damaged; verify the collection to learn which"));
}
