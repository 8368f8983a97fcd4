// Adds and deletes a collection's rows. Each call is one transaction, which is on the disk when it returns.
import type { Filter } from "../../core/collection/filter/condition.ts";
import { admit, isStorable, type NewRows } from "../../core/collection/rows.ts";
import { checkSettings, type Settings, type State } from "../../core/collection/state.ts";
import { DataError, option, phrase } from "../../core/errors.ts";
import { quote } from "../../core/formats/vectors/block.ts";
import type { Batches, Matrix } from "../../core/matrix.ts";
import { rowsToChange } from "./filters.ts";
import type { Folder } from "./folder.ts";
import { writing } from "./transaction.ts";
import { openAppender } from "./vector-file.ts";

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

export interface Added {
  readonly rows: number;
  /** Of those, the rows that took the place of one with the same key. */
  readonly replaced: number;
  readonly state: State;
}

/** `source` gives the rows, which must be finite, and not zero under cosine. `settings` are for a folder opened to create. */
export async function addRows(
  folder: Folder,
  settings: Settings,
  source: (state: State) => Batches<NewRows>,
): Promise<Added> {
  let before!: State;
  async function add(found: State): Promise<State> {
    checkSettings(found, settings);
    before = found;
    let state = found;
    const file = openAppender(folder, state);
    try {
      for await (const batch of source(before)) {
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
  const state = await writing(folder, add, folder.access === "create" ? settings : undefined);
  return { rows: state.end - before.end, replaced: state.deleted - before.deleted, state };
}

/** Gives how many rows went. */
export async function deleteRows(folder: Folder, which: readonly string[] | Filter): Promise<number> {
  const { catalogue } = folder;
  let deletedBefore = 0;
  const state = await writing(folder, (before) => {
    deletedBefore = before.deleted;
    if ("length" in which) catalogue.deleteKeys(which.filter(isStorable));
    else catalogue.deleteRows(rowsToChange(catalogue, which));
    return withTombstones(folder, before);
  });
  return state.deleted - deletedBefore;
}

/** From now on it calibrates itself on these queries too, and aims at `recall` if that is given. */
export const saveTrialQueries = (folder: Folder, queries: Matrix, recall?: number): Promise<State> =>
  writing(folder, (state) => {
    if (state.dim !== queries.dim) throw new DataError(`${folder.name}: has no rows yet; add some first`);
    folder.catalogue.saveTrialQueries(queries);
    const indexed = state.indexed && { ...state.indexed, measured: { ...state.indexed.measured, changes: null } };
    return { ...state, recall: recall ?? state.recall, indexed };
  });
