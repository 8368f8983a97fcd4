// A training run's state, as a safetensors file.
import { createHash } from "node:crypto";
import { DataError, option, phrase } from "../errors.ts";
import { MAX_SAMPLE_FLOATS } from "../limits.ts";
import type { Matrix } from "../matrix.ts";
import type { Checkpoint } from "../types/snapshot.ts";
import { upgradeCheckpoint } from "./older/checkpoints.ts";
import { decodeSafetensors, encodeSafetensors } from "./safetensors.ts";
import { malformed, parseObject } from "./stream.ts";
import { FORMAT_VERSION, refuseNewer } from "./version.ts";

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
      version: `${FORMAT_VERSION}`,
      run,
      seconds: `${seconds}`,
      sampleFloats: `${sampleFloats}`,
      counters: JSON.stringify(counters),
      plan: JSON.stringify(plan),
    },
  });

const numbersIn = (json = "") => parseObject(Buffer.from(json)) as Record<string, number> | undefined;

export function decodeCheckpoint(file: Uint8Array): Checkpoint {
  const { tensors, metadata } = decodeSafetensors(file);
  if (metadata.unq !== "checkpoint")
    throw new DataError(phrase`this is not a checkpoint; give ${option("checkpoint")} a file of its own`);
  refuseNewer("checkpoint", Number(metadata.version));
  const counters = numbersIn(metadata.counters);
  const plan = numbersIn(metadata.plan);
  const seconds = Number(metadata.seconds);
  if (!counters || (metadata.plan && !plan) || !(seconds >= 0) || !metadata.run)
    throw malformed("the checkpoint lacks its counters");
  const sampleFloats = Math.min(Number(metadata.sampleFloats), MAX_SAMPLE_FLOATS) || undefined;
  return upgradeCheckpoint({ run: metadata.run, seconds, sampleFloats, counters, tensors, plan });
}
