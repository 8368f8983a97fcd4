// What a collection's catalogue says of it, and the upkeep that this calls for. docs/collections.md gives the reasons.
import { DataError, UsageError } from "../errors.ts";
import type { Metric } from "../matrix.ts";
import type { Curve } from "./curve.ts";

const VERSION = 1;

/** Chosen at creation. */
export interface Settings {
  readonly metric?: Metric;
  readonly recall?: number;
  readonly bytes?: number;
}

/** It holds the rows below `end` that no earlier segment does, but for those that were deleted before it was made. */
export interface SegmentFile {
  readonly file: string;
  readonly end: number;
  readonly count: number;
}

export interface Indexed {
  readonly model: string;
  /** The rows, and the work of a search, just after training. */
  readonly trained: { readonly count: number; readonly work: number };
  readonly measured: { readonly changes: number; readonly count: number; readonly work: number; readonly curve: Curve };
  readonly segments: readonly SegmentFile[];
}

/** A row's number is its place in the file `vectors`. A row never changes: an update deletes it and adds another. */
export interface State {
  readonly version: number;
  readonly metric: Metric;
  readonly recall: number;
  readonly bytes?: number;
  /** Absent until the first row. */
  readonly dim?: number;
  readonly vectors: string;
  /** The rows in that file, and those of them that are deleted. */
  readonly end: number;
  readonly deleted: number;
  /** The rows that were ever added or deleted. */
  readonly changes: number;
  /** The key of the next row that comes without one. */
  readonly nextKey: number;
  /** The number in the names of the newest files. */
  readonly serial: number;
  readonly indexed?: Indexed;
}

/** The files that are made under this number. */
export const fileNames = (serial: number) => ({
  vectors: `vectors-${serial}.fvecs`,
  model: `model-${serial}.unq`,
  segment: `segment-${serial}.index`,
});

export const isOwnFile = (name: string): boolean =>
  Object.values(fileNames(Number(/\d+/.exec(name)?.[0] ?? 0))).includes(name);

export const filesOf = ({ vectors, indexed }: State): string[] =>
  indexed ? [vectors, indexed.model, ...indexed.segments.map(({ file }) => file)] : [vectors];

export const firstState = ({ metric = "l2", recall = 0.95, bytes }: Settings): State => ({
  version: VERSION,
  metric,
  recall,
  bytes,
  vectors: fileNames(0).vectors,
  end: 0,
  deleted: 0,
  changes: 0,
  nextKey: 0,
  serial: 0,
});

export function parseState(text: string): State {
  const state: State = JSON.parse(text);
  if (state.version > VERSION)
    throw new DataError(`collection format version ${state.version} is newer than this unq reads; upgrade unq`);
  // These names are opened, cut short and removed, so none may lead out of the folder.
  if (!filesOf(state).every(isOwnFile)) throw new DataError("its catalogue names a foreign file; restore a backup");
  return state;
}

export const countOf = ({ end, deleted }: State): number => end - deleted;

/** The rows from here on are in no segment. */
export const sealedEnd = ({ indexed }: State): number => indexed?.segments.at(-1)?.end ?? 0;

/** A bit for each dimension, but more for narrow vectors and less for the widest. */
const usualBytes = (dim: number): number => Math.min(128, Math.max(Math.ceil(dim / 8), Math.min(32, 4 + (dim >> 1))));

export const codeBytes = ({ bytes, dim }: State): number | undefined => bytes ?? (dim && usualBytes(dim));

/** Refuses settings other than those that the collection was made with. */
export function checkSettings(state: State, given: Settings): void {
  const own = { metric: state.metric, recall: state.recall, bytes: codeBytes(state) };
  for (const name of ["metric", "recall", "bytes"] as const) {
    if (given[name] === undefined || given[name] === own[name]) continue;
    const was = own[name] ?? "from the dimension";
    throw new UsageError(`this collection was made with ${name} ${was}, not ${given[name]}; leave that setting out`);
  }
}

/** The least numbers of rows that are worth each chore. */
export const THRESHOLDS = { train: 4096, seal: 512, measure: 1024, compact: 4096 };
export type Thresholds = typeof THRESHOLDS;

/** A model is outgrown once the rows are this many times more or fewer, or a search is this many times the work. */
const MOST_GROWTH = 3;
const MOST_WORK = 1.5;
/** The share of the rows that may change before recall is measured again. */
const UNMEASURED_SHARE = 0.1;
/** A segment is merged with all newer ones unless it has this many times their rows. */
const SEGMENT_RATIO = 16;

export const needsMeasuring = ({ changes }: State, { measured }: Indexed, least: Thresholds): boolean =>
  changes - measured.changes >= Math.max(least.measure, UNMEASURED_SHARE * measured.count);

export type Chore = "compact" | "train" | "seal";

export function choreDue(state: State, least: Thresholds): Chore | undefined {
  const { indexed, deleted, end } = state;
  const count = countOf(state);
  if (deleted >= Math.max(least.compact, count)) return "compact";
  if (!indexed) return count >= least.train ? "train" : undefined;
  const { trained, measured } = indexed;
  const growth = Math.max(count / trained.count, trained.count / count);
  if (growth >= MOST_GROWTH || measured.work > MOST_WORK * trained.work) return "train";
  return end - sealedEnd(state) >= least.seal || needsMeasuring(state, indexed, least) ? "seal" : undefined;
}

/** How many of the oldest segments stay as they are when this many rows are sealed. */
export function segmentsKept(segments: readonly SegmentFile[], rows: number): number {
  let kept = segments.length;
  for (let newer = rows; kept > 0 && segments[kept - 1].count < SEGMENT_RATIO * Math.max(1, newer); ) {
    newer += segments[--kept].count;
  }
  return kept;
}
