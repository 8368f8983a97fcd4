// What unq-tune's work on an index and on a collection share.
import { linePlot } from "../../core/formats/plot.ts";
import type { Matrix, Metric } from "../../core/matrix.ts";
import type { Timed } from "../../core/search/tune.ts";

export interface TuningFlags {
  readonly k: number;
  readonly recall?: number;
  readonly save: boolean;
}

/** Reads the queries, which must be of this kind. */
export type QueryReader = (expected: { readonly dim?: number; readonly metric: Metric }) => Promise<Matrix>;

/** What is printed, in both forms, and the points to plot. */
export interface Tuned {
  readonly json: unknown;
  readonly text: string;
  readonly curve?: readonly (Timed & { readonly label: string })[];
}

const LEAST_SECONDS = 0.05;
const MOST_RUNS = 8;

/** A short run is repeated. */
export function bestTime<Value>(work: () => Value): { value: Value; seconds: number } {
  const times: number[] = [];
  for (;;) {
    const start = performance.now();
    const value = work();
    times.push((performance.now() - start) / 1000);
    const seconds = Math.min(...times);
    if (seconds * times.length >= LEAST_SECONDS || times.length === MOST_RUNS) return { value, seconds };
  }
}

export const reachedText = ({ recall, assured, queriesPerSecond }: Timed, k: number): string =>
  `a ${k}-recall@${k} of ${recall.toFixed(4)}, which assures ${assured.toFixed(4)} on other queries, at ${Math.round(queriesPerSecond)} queries a second`;

/** `settingOf` gives a trial's value for each of the flags. */
export function tableOf<Trial extends Timed>(
  flags: readonly string[],
  frontier: readonly Trial[],
  settingOf: (trial: Trial) => (string | number)[],
  k: number,
): string {
  const rows = frontier.map((trial) => [
    ...settingOf(trial),
    trial.recall.toFixed(4),
    Math.round(trial.queriesPerSecond),
  ]);
  const header = [...flags, `${k}-recall@${k}`, "queries/s"];
  return [header, ...rows].map((cells) => `${cells.map((cell) => String(cell).padStart(14)).join("")}\n`).join("");
}

export const plotOf = (curve: NonNullable<Tuned["curve"]>, k: number): string =>
  linePlot({
    title: "The best settings, each beside the values of its flags",
    x: { label: `${k}-recall@${k}` },
    y: { label: "queries a second", log: true },
    series: [
      { name: "unq", points: curve.map(({ recall, queriesPerSecond, label }) => [recall, queriesPerSecond, label]) },
    ],
  });
