// Collections of version 1, which had no checksums, and measured fixed probes. They are read as they are, and the first
// write converts them.

interface Stored {
  readonly version?: number;
  readonly checksum?: number;
  readonly recall: number;
  readonly indexed?: {
    readonly trained: object;
    readonly measured: { count: number; curve: { goal: number; recall: number; near: object }[] };
  };
}

/** With no curves, searches calibrate themselves from the codes until the next maintenance. */
function upgradedIndex(
  { trained, measured: { count, curve }, ...files }: NonNullable<Stored["indexed"]>,
  goal: number,
) {
  const step = curve.find((each) => each.goal >= goal);
  const calibration = { count, measuredOn: "its own rows, with the fixed probes of an earlier release", curves: {} };
  const atGoal = step && { recall: step.recall, ...step.near };
  return {
    ...files,
    trained: { ...trained, work: 0 },
    measured: { changes: null, count, work: 0, calibration, atGoal },
  };
}

/** The state that version 1 stored, as today's. Undefined if this is not one. */
export function upgradedState(given: object): object | undefined {
  const stored = given as Stored;
  if (stored.version !== 1 || "checksum" in stored) return undefined;
  const indexed = stored.indexed && upgradedIndex(stored.indexed, stored.recall);
  return { ...stored, id: "", commit: 0, unchecked: true, indexed };
}

/** It leaves the checksums of the vectors to be filled in. */
export const UPGRADE_SQL = `
  CREATE TABLE disk.checksums (block INTEGER PRIMARY KEY, sums BLOB NOT NULL);
  CREATE TABLE disk.trial_queries (vectors BLOB NOT NULL);
  ALTER TABLE rows ADD COLUMN checksum INTEGER NOT NULL DEFAULT 0;
  UPDATE rows SET checksum = checksum(key, numeric, fields);`;
