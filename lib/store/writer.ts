// Adds and deletes a collection's rows. Each call is one transaction, which is on the disk when it returns.
import { admit, isStorable, type NewRows } from "../../core/collection/rows.ts";
import { checkSettings, countOf, firstState, type Settings, type State } from "../../core/collection/state.ts";
import type { Batches } from "../../core/matrix.ts";
import { blameNow } from "../io/failure.ts";
import type { Filter } from "./catalogue.ts";
import type { Folder } from "./folder.ts";
import { openAppender } from "./vector-file.ts";

function stateForAdding(folder: Folder, settings: Settings): State {
  const found = blameNow(folder.name, folder.catalogue.state);
  if (found) checkSettings(found, settings);
  if (found) return found;
  const state = firstState(settings);
  folder.catalogue.create();
  // An earlier creation may have been cut off.
  folder.remove(state.vectors);
  folder.writeFile(state.vectors, []);
  return state;
}

function withDeletions({ catalogue }: Folder, state: State): State {
  const deleted = catalogue.countDeleted();
  return { ...state, deleted, changes: state.changes + deleted - state.deleted };
}

/** Gives back what a failed add took. If another writer is at work, it has done that already. */
function tidy(folder: Folder): void {
  try {
    if (!folder.connection.attempt("BEGIN IMMEDIATE")) return;
    const state = folder.catalogue.state();
    if (state) openAppender(folder, state).close();
    else folder.removeIfNew();
  } catch {
    // The add's own error says what is wrong, and the next writer tries again.
  } finally {
    folder.connection.rollBack();
  }
}

export interface Added {
  readonly rows: number;
  /** Of those, the rows that took the place of one with the same key. */
  readonly replaced: number;
  readonly state: State;
}

/** Creates the collection if there is none. `source` gives the rows, which must be finite, and not zero under cosine. */
export async function addRows(
  folder: Folder,
  settings: Settings,
  source: (state: State) => Batches<NewRows>,
): Promise<Added> {
  let before!: State;
  async function add(): Promise<State> {
    before = stateForAdding(folder, settings);
    let state = before;
    const file = openAppender(folder, state);
    try {
      for await (const batch of source(before)) {
        const admitted = admit(state, batch, state.end - before.end);
        file.append(batch.vectors);
        folder.catalogue.insert(state.end, admitted.keys, batch.fields, batch.names);
        state = admitted.state;
      }
      file.flush();
    } finally {
      file.close();
    }
    return withDeletions(folder, state);
  }
  try {
    const state = await folder.writing(add);
    return { rows: state.end - before.end, replaced: state.deleted - before.deleted, state };
  } catch (error) {
    tidy(folder);
    throw error;
  }
}

/** Gives how many rows went. */
export async function deleteRows(folder: Folder, which: readonly string[] | Filter): Promise<number> {
  let count = 0;
  const state = await folder.writing(() => {
    const before = folder.state();
    count = countOf(before);
    openAppender(folder, before).close();
    if ("length" in which) folder.catalogue.deleteKeys(which.filter(isStorable));
    else folder.catalogue.deleteWhere(which);
    return withDeletions(folder, before);
  });
  return count - countOf(state);
}
