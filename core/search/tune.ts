// Times fixed settings on the user's own queries, and keeps those that no others beat on both recall and speed.
import type { Neighbours } from "../matrix.ts";
import type { Ids } from "../types/results.ts";
import { kRecall } from "./recall.ts";

/** The fixed settings of a search. */
export interface Setting {
  /** The lists that each query reads. */
  readonly probes: number;
  /** The codes that go on to the rerank. */
  readonly candidates: number;
  /** Of those, the best by the decoder that are fetched from the originals. */
  readonly rescore?: number;
}

export interface Timed {
  /** k-recall@k */
  readonly recall: number;
  /** What other queries of the same kind very probably reach too. */
  readonly assured: number;
  readonly queriesPerSecond: number;
}

export type Trial = Setting & Timed;

/** Standard errors: they cover the luck of these queries, of the choice among settings, and of the next queries. */
const MARGIN = 3;

export function timedOf(found: Neighbours, seconds: number, truth: Ids, k: number): Timed {
  const { recall, error } = kRecall(found, truth, k);
  return { recall, assured: Math.max(0, recall - MARGIN * error), queriesPerSecond: found.queries / seconds };
}

/** No recall can be assured to be perfect, so a perfect one on the queries at hand reaches any goal that is that high. */
export const reaches = ({ recall, assured }: Timed, goal: number): boolean =>
  assured >= goal || (goal === 1 && recall === 1);

const beats = (a: Timed, b: Timed): boolean =>
  a.recall >= b.recall &&
  a.queriesPerSecond >= b.queriesPerSecond &&
  (a.recall > b.recall || a.queriesPerSecond > b.queriesPerSecond);

/** Fastest first. */
export const frontierOf = <Each extends Timed>(trials: readonly Each[]): Each[] =>
  trials
    .filter((trial) => !trials.some((other) => beats(other, trial)))
    .sort((a, b) => b.queriesPerSecond - a.queriesPerSecond);

export interface Tuning {
  readonly k: number;
  /** The greatest settings that are worth trying. */
  readonly most: Setting;
  /** Whether the originals are at hand, so that `rescore` is a choice. */
  readonly rescoring: boolean;
  /** If given, it goes on until a setting assures this recall, and no further. */
  readonly goal?: number;
  attempt(setting: Setting): Timed;
}

const LEAST_GAIN = 0.0005;
const MOST_STALLS = 2;

/** Goes up one rung at a time, in probes or in candidates, whichever gains more recall for its time. */
export function tune({ k, most, rescoring, goal, attempt }: Tuning): Trial[] {
  const trials: Trial[] = [];
  function tried(setting: Setting): Trial {
    trials.push({ ...setting, ...attempt(setting) });
    return trials[trials.length - 1];
  }
  const above = (value: number, limit: number): number => Math.min(limit, Math.ceil(Math.SQRT2 * value));
  let here = tried({ probes: 1, candidates: Math.min(k, most.candidates) });
  for (let stalls = 0; goal === undefined ? stalls <= MOST_STALLS : !reaches(here, goal); ) {
    const { probes, candidates, recall, queriesPerSecond } = here;
    const both = { probes: above(probes, most.probes), candidates: above(candidates, most.candidates) };
    const settings = [
      { ...both, candidates },
      { ...both, probes },
    ];
    const moves = settings.filter((each) => each.probes > probes || each.candidates > candidates).map(tried);
    if (moves.length === 0) break;
    const worth = (move: Trial): number =>
      (move.recall - recall) / Math.max(queriesPerSecond / move.queriesPerSecond - 1, 0.02);
    const [best] = moves.filter((move) => move.recall >= recall + LEAST_GAIN).sort((a, b) => worth(b) - worth(a));
    stalls = best ? 0 : stalls + 1;
    here = best ?? (moves.length > 1 ? tried(both) : moves[0]);
  }
  const { probes, candidates } = here;
  if (rescoring && candidates >= 4 * k) tried({ probes, candidates, rescore: k * Math.ceil(candidates / k / 4) });
  return trials;
}
