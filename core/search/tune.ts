// Looks for the settings of a search that no others beat on both recall and speed.
import type { Neighbours } from "../matrix.ts";
import type { Ids } from "../types/results.ts";
import type { Setting, Trial } from "../types/tuning.ts";

export interface Tuning {
  readonly k: number;
  readonly lists: number;
  readonly mostCandidates: number;
  /** Whether the originals are at hand, so that `rescore` is a choice. */
  readonly rescoring: boolean;
  /** If given, no setting is tried that could only be slower than one that assures this recall. */
  readonly goal?: number;
  /** One row for each query. */
  readonly truth: Ids;
  /** Searches for all the queries, and says how long that took. */
  search(setting: Setting): Promise<{ found: Neighbours; seconds: number }>;
}

/** Standard errors: they cover the luck of these queries, of the choice among settings, and of the next queries. */
const MARGIN = 3;
/** A knob is turned further only while that gains this much recall. */
const LEAST_GAIN = 0.0005;

/** The mean of each query's k-recall@k, and a lower bound on it. */
export function kRecall(
  { ids, k: width, queries }: Neighbours,
  truth: Ids,
  k: number,
): Pick<Trial, "recall" | "assured"> {
  let sum = 0;
  let squares = 0;
  for (let query = 0; query < queries; query++) {
    const wanted = truth.data
      .subarray(query * truth.dim, query * truth.dim + Math.min(k, truth.dim))
      .filter((id) => id >= 0n);
    const found = ids.subarray(query * width, query * width + Math.min(k, width));
    const share = wanted.length ? wanted.filter((id) => found.includes(id)).length / wanted.length : 1;
    sum += share;
    squares += share ** 2;
  }
  const recall = sum / queries;
  // As if one more neighbour had been missed, so that a few lucky queries do not pass for certainty.
  const error = Math.sqrt(Math.max(0, squares - sum * recall) + 1 / k ** 2) / queries;
  return { recall, assured: Math.max(0, recall - MARGIN * error) };
}

/** No recall can be assured to be perfect, so a perfect one on the queries at hand reaches any goal that is that high. */
export const reaches = ({ recall, assured }: Trial, goal: number): boolean =>
  assured >= goal || (goal === 1 && recall === 1);

const beats = (a: Trial, b: Trial): boolean =>
  a.recall >= b.recall &&
  a.queriesPerSecond >= b.queriesPerSecond &&
  (a.recall > b.recall || a.queriesPerSecond > b.queriesPerSecond);

/** Fastest first. */
export const frontierOf = (trials: readonly Trial[]): Trial[] =>
  trials
    .filter((trial) => !trials.some((other) => beats(other, trial)))
    .sort((a, b) => b.queriesPerSecond - a.queriesPerSecond);

/** The next of 1, 2, 3, 4, 6, 8, 12, ... times `unit`. */
function next(value: number, unit: number, most: number): number {
  const times = value / unit;
  return Math.min(most, unit * Math.ceil(Number.isInteger(Math.log2(times)) ? times * 1.5 : (times * 4) / 3));
}

/** Yields each trial. It first doubles both main knobs until recall stops rising, then fills in around the best. */
export async function* tune({
  k,
  lists,
  mostCandidates,
  rescoring,
  goal,
  truth,
  search,
}: Tuning): AsyncGenerator<Trial> {
  const trials = new Map<string, Trial>();
  async function* attempt(setting: Setting): AsyncGenerator<Trial, Trial> {
    const key = `${setting.probes} ${setting.candidates} ${setting.rescore}`;
    if (!trials.has(key)) {
      const { found, seconds } = await search(setting);
      trials.set(key, { ...setting, ...kRecall(found, truth, k), queriesPerSecond: found.queries / seconds });
      yield trials.get(key) as Trial;
    }
    return trials.get(key) as Trial;
  }
  const suffices = (trial: Trial): boolean => goal !== undefined && reaches(trial, goal);

  let top = yield* attempt({ probes: 1, candidates: Math.min(k, mostCandidates) });
  for (let stalls = 0; !suffices(top) && stalls < (goal === undefined ? 1 : Infinity); ) {
    const setting = {
      probes: Math.min(lists, 2 * top.probes),
      candidates: Math.min(mostCandidates, 2 * top.candidates),
    };
    const trial = yield* attempt(setting);
    if (trial === top) break;
    if (trial.recall < top.recall + 4 * LEAST_GAIN) stalls++;
    top = trial;
  }
  const best = Math.max(...[...trials.values()].map(({ recall }) => recall));
  if (goal !== undefined && !suffices(top)) return;

  const expanded = new Set<Trial>();
  for (;;) {
    const frontier = frontierOf([...trials.values()]);
    const enough = frontier.findIndex((trial) => suffices(trial) || trial.recall >= best - LEAST_GAIN);
    const from = frontier.slice(0, enough + 1).find((trial) => !expanded.has(trial));
    if (!from) return;
    expanded.add(from);
    const { probes, candidates, rescore } = from;
    if (from === frontier[enough]) {
      yield* attempt({ probes: Math.ceil(probes / 2), candidates, rescore });
      yield* attempt({
        probes,
        candidates: Math.max(Math.min(k, candidates), rescore ?? 0, k * Math.ceil(candidates / k / 2)),
        rescore,
      });
    } else {
      yield* attempt({ probes: next(probes, 1, lists), candidates, rescore });
      yield* attempt({ probes, candidates: next(candidates, k, mostCandidates), rescore });
      if (rescore)
        yield* attempt({
          probes,
          candidates,
          rescore: next(rescore, k, Infinity) < candidates ? next(rescore, k, Infinity) : undefined,
        });
    }
    if (rescoring && !rescore && from === frontier[enough] && candidates >= 4 * k) {
      yield* attempt({ probes, candidates, rescore: k * Math.ceil(candidates / k / 4) });
    }
  }
}
