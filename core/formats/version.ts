import { DataError } from "../errors.ts";

/** Of every stream, model and checkpoint that is written. older/ converts earlier ones as they are read. */
export const FORMAT_VERSION = 4;

export function refuseNewer(what: string, version: number): void {
  if (version > FORMAT_VERSION)
    throw new DataError(`${what} format version ${version} is newer than this unq reads; upgrade unq`);
}
