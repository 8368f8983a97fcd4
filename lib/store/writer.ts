// Adds, updates and deletes a collection's rows. Each call is one transaction, which is on the disk when it returns.
import { type Rows, vectorsOf } from "../../core/collection/contents.ts";
import type { Filter } from "../../core/collection/filter/condition.ts";
import { rowsIn } from "../../core/collection/row-set.ts";
import { admit, isStorable, type NewRows, objectJson } from "../../core/collection/rows.ts";
import { checkSettings, type Settings, type State, withText } from "../../core/collection/state.ts";
import { DataError, option, phrase } from "../../core/errors.ts";
import { membersOfJson } from "../../core/formats/exact-json.ts";
import { quote } from "../../core/formats/vectors/block.ts";
import type { Batches, Matrix } from "../../core/matrix.ts";
import { checkForWrite, rowsPassing } from "./filters.ts";
import type { Folder } from "./folder.ts";
import { soundEntries } from "./sound-entries.ts";
import { writing } from "./transaction.ts";
import { openAppender, openVectors } from "./vector-file.ts";

const ROWS_A_COPY = 1024;

function withTombstones({ catalogue }: Folder, state: State): State {
  const deleted = catalogue.countTombstones();
  return { ...state, deleted, changes: state.changes + deleted - state.deleted };
}

/** A key that the user did not name must not cost a row. `first` is the first row of this write. */
function refuseRepeats({ catalogue }: Folder, { keys = [], guessed, distinct }: NewRows, first: number): void {
  const column = guessed ?? distinct;
  if (column === undefined) return;
  const seen = new Set<string>();
  for (const key of keys.map(String)) {
    const row = catalogue.rowOf(key) ?? -1;
    const repeats = seen.has(key) || row >= first;
    seen.add(key);
    if (!repeats && (row < 0 || guessed === undefined)) continue;
    throw new DataError(
      phrase`${quote(column)} was taken for the key, but ${quote(key)} ${repeats ? "comes twice" : "is stored already"}, so a row would be lost; pass ${option("labelColumn", column)} to replace rows, or ${option("noKeys")} to number them`,
    );
  }
}

/** Within a write, appends the rows and flushes them. */
async function append(folder: Folder, before: State, batches: Batches<NewRows>): Promise<State> {
  let state = before;
  const file = openAppender(folder, state);
  try {
    for await (const batch of batches) {
      const admitted = admit(state, batch, state.end - before.end);
      refuseRepeats(folder, batch, before.end);
      file.append(state.end, batch.vectors);
      folder.catalogue.insert(state.end, admitted.keys, batch.fields, batch.names);
      state = admitted.state;
    }
    file.flush();
  } finally {
    file.close();
  }
  return withTombstones(folder, state);
}

export interface Added {
  readonly rows: number;
  /** Of those, the rows that took the place of one with the same key. */
  readonly replaced: number;
  /** The other rows that went, since they passed the filter. */
  readonly deleted: number;
  readonly state: State;
}

/**
 * `source` gives the rows, which must be finite, and not zero under cosine. They take the place of all that pass
 * `replace`. A folder that was opened to create is made with the `settings`.
 */
export async function addRows(
  folder: Folder,
  settings: Settings,
  source: (state: State) => Batches<NewRows>,
  replace?: Filter,
): Promise<Added> {
  const { catalogue } = folder;
  let before!: State;
  let added!: State;
  async function add(found: State): Promise<State> {
    checkSettings(found, settings);
    before = withText(found, settings.text);
    const passing = replace && rowsIn(rowsPassing(catalogue, before, replace));
    added = await append(folder, before, source(before));
    if (!passing) return added;
    // The new rows may be the first to have the filter's fields.
    checkForWrite(catalogue, added, replace);
    catalogue.deleteRows(passing);
    return withTombstones(folder, added);
  }
  const state = await writing(folder, add, folder.access === "create" ? settings : undefined);
  const replaced = added.deleted - before.deleted;
  return { rows: state.end - before.end, replaced, deleted: state.deleted - added.deleted, state };
}

/** Rows by their keys, or by a filter. */
export type Which = readonly string[] | Filter;

function rowsNamed({ catalogue }: Folder, state: State, which: Which): Rows {
  if (!("length" in which)) {
    checkForWrite(catalogue, state, which);
    return rowsIn(rowsPassing(catalogue, state, which));
  }
  return catalogue.rowsOf(which.filter(isStorable)).sort();
}

/** Gives how many rows went. */
export async function deleteRows(folder: Folder, which: Which): Promise<number> {
  let rows!: Rows;
  await writing(folder, (state) => {
    rows = rowsNamed(folder, state, which);
    folder.catalogue.deleteRows(rows);
    return withTombstones(folder, state);
  });
  return rows.length;
}

/** Merges the members of a JSON object into the rows' fields, and gives how many rows were named. */
export async function updateRows(folder: Folder, which: Which, json: string): Promise<number> {
  const changes = membersOfJson(json);
  const names = [...changes.keys()];
  const merged = (fields: string): string => objectJson(new Map([...membersOfJson(fields), ...changes]));
  let rows!: Rows;

  /** A row never changes, so each that differs is added again, with the vector that it had. */
  function* copies(state: State): Generator<NewRows> {
    const file = openVectors(folder, state);
    try {
      const originals = file.at(state);
      for (let start = 0; start < rows.length; start += ROWS_A_COPY) {
        const some = rows.subarray(start, start + ROWS_A_COPY);
        const { keys, fields: old } = soundEntries(folder, state, some);
        const fields = old.map(merged);
        const differs = (_: unknown, at: number): boolean => fields[at] !== old[at];
        const vectors = vectorsOf({ originals }, some.filter(differs));
        if (vectors.rows) yield { vectors, keys: keys.filter(differs), fields: fields.filter(differs), names };
      }
    } finally {
      file.close();
    }
  }
  await writing(folder, (state) => {
    rows = rowsNamed(folder, state, which);
    return append(folder, state, copies(state));
  });
  return rows.length;
}

/** From now on it calibrates itself on these queries too, and aims at `recall` if that is given. */
export const saveTrialQueries = (folder: Folder, queries: Matrix, recall?: number): Promise<State> =>
  writing(folder, (state) => {
    if (state.dim !== queries.dim) throw new DataError(`${folder.name}: has no rows yet; add some first`);
    folder.catalogue.saveTrialQueries(queries);
    const indexed = state.indexed && { ...state.indexed, measured: { ...state.indexed.measured, changes: null } };
    return { ...state, recall: recall ?? state.recall, indexed };
  });
