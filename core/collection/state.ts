// What a collection's catalogue says of it.

import { UsageError } from "../errors.ts";
import type { Metric } from "../matrix.ts";
import { USUAL_RECALL } from "../search/plan.ts";
import type { Calibration, Step } from "../types/calibration.ts";
import { FORMS, type Form, STORES, type Store } from "./storage.ts";

/** All but `text` are chosen at creation. */
export interface Settings {
  readonly metric?: Metric;
  readonly recall?: number;
  readonly bytes?: number;
  readonly store?: Store;
  /** The fields whose words are indexed from now on. */
  readonly text?: readonly string[];
}

/** It holds the rows below `end` that no earlier segment does, but for those that were deleted before it was made. */
export interface SegmentFile {
  readonly file: string;
  readonly end: number;
  readonly count: number;
}

/** What the last calibration found. */
export interface Measured {
  /** The state's `changes` and its count at the time. A new calibration is due if the first is null. */
  readonly changes: number | null;
  readonly count: number;
  /** Of a search at the collection's goal. */
  readonly work: number;
  /** Against the vectors as they are stored. Where those are rounded, an exact search has only the recall `ceiling`. */
  readonly calibration: Calibration;
  readonly ceiling?: number;
  /** Absent where the goal takes an exact search. */
  readonly atGoal?: Pick<Step, "recall" | "probes" | "candidates">;
}

export interface Indexed {
  readonly model: string;
  /** The rows, and the work of a search, just after training. That work is 0 until it is known. */
  readonly trained: { readonly count: number; readonly work: number };
  readonly measured: Measured;
  readonly segments: readonly SegmentFile[];
}

/** A row's number is its place in the file `vectors`. A row never changes: an update deletes it and adds another. */
export interface State {
  /** Drawn at random when the collection is made, and the number of its commits so far. */
  readonly id: string;
  readonly commit: number;
  /** Whether its rows and vectors have no checksums yet. */
  readonly unchecked?: boolean;
  readonly metric: Metric;
  readonly recall: number;
  readonly bytes?: number;
  /** Default: float32. */
  readonly store?: Store;
  /** The fields whose words are indexed, if any are. */
  readonly text?: readonly string[];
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

export const formOf = ({ store = "float32" }: Pick<State, "store">): Form => FORMS[store];

/** The files that are made under this number. */
export const fileNames = (serial: number, store?: Store) => ({
  vectors: `vectors-${serial}.${formOf({ store }).extension}`,
  model: `model-${serial}.unq`,
  segment: `segment-${serial}.index`,
});

export const serialOf = (file: string): number => Number(/\d+/.exec(file)?.[0] ?? 0);
export const isVectorFile = (file: string): boolean =>
  STORES.some((store) => file === fileNames(serialOf(file), store).vectors);
export const isOwnFile = (file: string): boolean =>
  isVectorFile(file) || Object.values(fileNames(serialOf(file))).includes(file);

export const filesOf = ({ vectors, indexed }: State): string[] =>
  indexed ? [vectors, indexed.model, ...indexed.segments.map(({ file }) => file)] : [vectors];

export const firstState = ({ metric = "l2", recall = USUAL_RECALL, bytes, store }: Settings, id: string): State => ({
  id,
  commit: 0,
  metric,
  recall,
  bytes,
  store,
  vectors: fileNames(0, store).vectors,
  end: 0,
  deleted: 0,
  changes: 0,
  nextKey: 0,
  serial: 0,
});

export const countOf = ({ end, deleted }: State): number => end - deleted;

/** The rows from here on are in no segment. */
export const sealedEnd = ({ indexed }: State): number => indexed?.segments.at(-1)?.end ?? 0;

/** A bit for each dimension, but more for narrow vectors and less for the widest. */
const usualBytes = (dim: number): number => Math.min(128, Math.max(Math.ceil(dim / 8), Math.min(32, 4 + (dim >> 1))));

export const codeBytes = ({ bytes, dim }: State): number | undefined => bytes ?? (dim && usualBytes(dim));

/** The share of the stored vectors' neighbours that a search must find, to have this recall of the true ones. */
export const recallAsStored = (recall: number, ceiling = 1): number => Math.min(1, recall / ceiling);

/** The state with the words of these fields indexed. Without any names, it is left as it is. */
export const withText = (state: State, names?: readonly string[]): State =>
  names ? { ...state, text: names.length ? [...new Set(names)].sort() : undefined } : state;

/** Refuses settings other than those that the collection was made with. */
export function checkSettings(state: State, given: Settings): void {
  const own = { metric: state.metric, recall: state.recall, bytes: codeBytes(state), store: state.store ?? STORES[0] };
  for (const name of ["metric", "recall", "bytes", "store"] as const) {
    if (given[name] === undefined || given[name] === own[name]) continue;
    const was = own[name] ?? "from the dimension";
    throw new UsageError(`this collection was made with ${name} ${was}, not ${given[name]}; leave that setting out`);
  }
}
