// Collections of version 1, which had no checksums. They are read as they are, and the first write converts them.

/** The state that version 1 stored, with what it lacks. Undefined if this is not one. */
export const upgradedState = (stored: object): object | undefined =>
  "version" in stored && stored.version === 1 && !("checksum" in stored)
    ? { ...stored, id: "", commit: 0, unchecked: true }
    : undefined;

/** It leaves the checksums of the vectors to be filled in. */
export const UPGRADE_SQL = `
  CREATE TABLE disk.checksums (block INTEGER PRIMARY KEY, sums BLOB NOT NULL);
  ALTER TABLE rows ADD COLUMN checksum INTEGER NOT NULL DEFAULT 0;
  UPDATE rows SET checksum = checksum(key, numeric, fields);`;
