// When a collection trains, seals, merges and compacts: its merge policy, as Lucene would say.
import { countOf, type Indexed, type SegmentFile, type State, sealedEnd } from "./state.ts";

/** The least numbers of rows that are worth each task. */
export type Thresholds = Readonly<Record<Task | "measure", number>>;
export const THRESHOLDS: Thresholds = { train: 4096, seal: 512, measure: 1024, compact: 4096 };

/** A model is outgrown once the rows are this many times more or fewer, or a search is this many times the work. */
const MOST_GROWTH = 3;
const MOST_WORK = 1.5;
/** The share of the rows that may change before recall is measured again. */
const UNMEASURED_SHARE = 0.1;
/** A segment is merged with all newer ones unless it has this many times their rows. */
const SEGMENT_RATIO = 16;

export const needsMeasuring = ({ changes }: State, { measured }: Indexed, least: Thresholds): boolean =>
  changes - measured.changes >= Math.max(least.measure, UNMEASURED_SHARE * measured.count);

export type Task = "compact" | "train" | "seal";

export function taskDue(state: State, least: Thresholds): Task | undefined {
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
