// The folder's own record of the last commit, by which a catalogue that is older than the other files, or is another
// collection's, gives itself away. It is written after each commit, and so may lag behind but is never ahead.
import * as fs from "node:fs";
import { join } from "node:path";
import { isOwnFile, type State } from "../../core/collection/state.ts";
import { checked, withChecksum } from "../../core/collection/stored-state.ts";
import { DataError } from "../../core/errors.ts";
import { codeOf } from "../io/failure.ts";

export type Commit = Pick<State, "id" | "commit">;

const FILE = "last-commit";
/** Each record takes the place of the last in one write. */
const RECORD_BYTES = 128;

/** Undefined if the record is missing or damaged. */
export function readLastCommit(root: string): Commit | undefined {
  try {
    return checked(fs.readFileSync(join(root, FILE), "latin1"));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

export function writeLastCommit(root: string, { id, commit }: Commit, flush = false): void {
  const fd = fs.openSync(join(root, FILE), fs.constants.O_WRONLY | fs.constants.O_CREAT);
  try {
    fs.writeFileSync(fd, Buffer.from(`${withChecksum({ id, commit }).padEnd(RECORD_BYTES - 1)}\n`));
    if (flush) fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

const holdsRows = (root: string): boolean =>
  fs
    .readdirSync(root)
    .some((file) => isOwnFile(file) && fs.statSync(join(root, file), { throwIfNoEntry: false })?.size);

/**
 * Refuses a catalogue that does not belong with the folder's files. Gives whether the record vouches for it, which must
 * be so before anything that it does not name is thrown away.
 */
export function checkCatalogue(root: string, stateNow: () => State | undefined): boolean {
  // In this order, a writer in between cannot put the record ahead.
  const last = readLastCommit(root);
  const state = stateNow();
  if (!state && (last ? last.commit > 0 : holdsRows(root) && !readLastCommit(root)))
    throw new DataError("its catalogue is empty or missing, so the folder is damaged; restore it from a backup");
  if (state && last && (last.id !== state.id || last.commit > state.commit)) {
    throw new DataError(
      `its catalogue is ${last.id === state.id || !state.id ? "older than its other files" : "another collection's"}, so the folder is damaged; restore all of it from a backup, or remove its file ${FILE} to go on from this catalogue`,
    );
  }
  return last !== undefined && last.commit === (state?.commit ?? 0);
}
