// A training run's state, as a safetensors file.
import { createHash } from "node:crypto";
import { DataError } from "../errors.ts";
import { MAX_SAMPLE_FLOATS } from "../limits.ts";
import type { Matrix } from "../matrix.ts";
import type { Snapshot } from "../types/snapshot.ts";
import { withCodeNames, withReleasedNames } from "./released-names.ts";
import { decodeSafetensors, encodeSafetensors } from "./safetensors.ts";
import { malformed, parseObject } from "./stream.ts";

/** Version 2 added the plan and the sample's size, and version 3 linked nibbles. */
const CHECKPOINT_VERSION = 3;

export interface Checkpoint extends Snapshot {
  /** Names the data and the settings, from `nameRun`. */
  readonly run: string;
  /** Of --time, used so far. */
  readonly seconds: number;
  /** The most that the learn set was cut down to, which depends on the memory that the run began with. */
  readonly sampleFloats?: number;
  /** Whether it was training a trellis, and now goes on with linked nibbles. */
  readonly migrated?: boolean;
}

/** Settings that are undefined do not count, so that new ones leave old names as they were. */
export function nameRun({ data, rows, dim }: Matrix, settings: Readonly<Record<string, unknown>>): string {
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  const hash = createHash("sha256").update(JSON.stringify([rows, dim, given.sort(([a], [b]) => (a < b ? -1 : 1))]));
  return hash.update(data).digest("hex");
}

export const encodeCheckpoint = ({
  run,
  seconds,
  sampleFloats = 0,
  counters,
  tensors,
  plan = {},
}: Checkpoint): Uint8Array =>
  encodeSafetensors({
    tensors,
    metadata: {
      unq: "checkpoint",
      version: `${CHECKPOINT_VERSION}`,
      run,
      seconds: `${seconds}`,
      sampleFloats: `${sampleFloats}`,
      counters: JSON.stringify(withReleasedNames(counters)),
      plan: JSON.stringify(plan),
    },
  });

const numbersIn = (json = "") => parseObject(Buffer.from(json)) as Record<string, number> | undefined;

/** The run keeps its sample and its OPQ. Nibbles then take the place of the trellis, and have the whole time for that. */
function withoutTrellis({ counters, tensors, plan: { trellis: _, ...plan } = {}, ...rest }: Checkpoint): Checkpoint {
  const ofOpq = <Value>(values: Readonly<Record<string, Value>>) =>
    Object.fromEntries(Object.entries(values).filter(([name]) => name.startsWith("opq.")));
  return {
    ...rest,
    seconds: 0,
    migrated: true,
    counters: ofOpq(counters),
    tensors: ofOpq(tensors),
    plan: { ...plan, nibbles: 1 },
  };
}

export function decodeCheckpoint(file: Uint8Array): Checkpoint {
  const { tensors, metadata } = decodeSafetensors(file);
  if (metadata.unq !== "checkpoint")
    throw new DataError("this is not a checkpoint; give --checkpoint a file of its own");
  if (Number(metadata.version) > CHECKPOINT_VERSION) {
    throw new DataError(
      `checkpoint format version ${Number(metadata.version)} is newer than this unq reads; upgrade unq`,
    );
  }
  const counters = numbersIn(metadata.counters);
  const plan = numbersIn(metadata.plan ?? "{}");
  const seconds = Number(metadata.seconds);
  if (!counters || !plan || !(seconds >= 0) || !metadata.run) throw malformed("the checkpoint lacks its counters");
  const sampleFloats = Math.min(Number(metadata.sampleFloats), MAX_SAMPLE_FLOATS) || undefined;
  const stored = { run: metadata.run, seconds, sampleFloats, counters: withCodeNames(counters), tensors, plan };
  return plan.trellis ? withoutTrellis(stored) : stored;
}
