// When a collection trains, seals, merges and compacts: its merge policy, as Lucene would say.
import { countOf, type Indexed, type State, sealedEnd } from "./state.ts";

/** The least numbers of rows that are worth each task. */
export type Thresholds = Readonly<Record<Task | "measure", number>>;
export const THRESHOLDS: Thresholds = { train: 4096, seal: 512, measure: 1024, compact: 4096 };

/** A model is outgrown once the rows are this many times more or fewer, or a search is this many times the work. */
const MOST_GROWTH = 3;
const MOST_WORK = 1.5;
/** The share of the rows that may change before recall is measured again. */
const UNMEASURED_SHARE = 0.1;

export const needsMeasuring = ({ changes }: State, { measured }: Indexed, least: Thresholds): boolean =>
  measured.changes === null || changes - measured.changes >= Math.max(least.measure, UNMEASURED_SHARE * measured.count);

export type Task = "compact" | "train" | "seal";

export function taskDue(state: State, least: Thresholds): Task | undefined {
  const { indexed, deleted, end } = state;
  const count = countOf(state);
  if (deleted >= Math.max(least.compact, count)) return "compact";
  if (!indexed) return count >= least.train ? "train" : undefined;
  const { trained, measured } = indexed;
  const growth = Math.max(count / trained.count, trained.count / count);
  // More rows are more work in any case.
  const usualWork = trained.work * Math.max(1, measured.count / trained.count);
  if (growth >= MOST_GROWTH || (usualWork > 0 && measured.work > MOST_WORK * usualWork)) return "train";
  return end - sealedEnd(state) >= least.seal || needsMeasuring(state, indexed, least) ? "seal" : undefined;
}
