// A collection's state as its catalogue holds it: JSON, with a checksum of the rest as its first member.
import { crc32 } from "node:zlib";
import { DataError } from "../errors.ts";
import { upgradedState } from "../formats/older/collection.ts";
import { filesOf, isOwnFile, type State } from "./state.ts";

const VERSION = 2;

export const damagedCatalogue = (): DataError =>
  new DataError("its catalogue is damaged; restore the folder from a backup");

export const withChecksum = (value: object): string =>
  JSON.stringify({ checksum: crc32(JSON.stringify(value)), ...value });

function objectIn(text: string): object {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}

/** Undoes `withChecksum`. Undefined if the text is not as it was written. */
export function checked<Value>(text: string): Value | undefined {
  const { checksum, ...value } = objectIn(text) as { checksum?: number };
  return checksum === crc32(JSON.stringify(value)) ? (value as Value) : undefined;
}

export const stateText = (state: State): string => withChecksum({ ...state, version: VERSION });

export function parseState(text: string): State {
  const state = (checked(text) ?? upgradedState(objectIn(text))) as (State & { version: number }) | undefined;
  if (!state) throw damagedCatalogue();
  if (state.version > VERSION)
    throw new DataError(`collection format version ${state.version} is newer than this unq reads; upgrade unq`);
  // These names are opened, cut short and removed, so none may lead out of the folder.
  if (!filesOf(state).every(isOwnFile)) throw new DataError("its catalogue names a foreign file; restore a backup");
  return state;
}
