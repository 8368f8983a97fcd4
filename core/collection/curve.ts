// The settings that were measured to reach each recall, and those that follow from them for any k and any filter.
import type { Setting } from "../types/tuning.ts";

/** The two values of k at which settings are measured. */
export const NEAR = 10;
export const FAR = 100;

export interface Step {
  readonly goal: number;
  /** The 10-recall@10 that `near` gave. */
  readonly recall: number;
  readonly near: Setting;
  /** Absent if no setting reached the goal at that k. */
  readonly far?: Setting;
}

/** In order of goal. Those that no setting reached are left out. */
export type Curve = readonly Step[];

export const stepFor = (curve: Curve, recall: number): Step | undefined => curve.find(({ goal }) => goal >= recall);

/** Each knob goes as a power of k between the two measured values. Past them, these powers are on the safe side. */
const LEAST_POWERS = { probes: 0.5, candidates: 1 };
/** Rows that a filter leaves far from the query are hard to tell apart, and get up to this many times the candidates. */
const MOST_DOUBT = 4;

function knobAt(near: Setting, far: Setting, knob: keyof typeof LEAST_POWERS, k: number): number {
  const power = Math.log(far[knob] / near[knob]) / Math.log(FAR / NEAR);
  if (k > FAR) return far[knob] * (k / FAR) ** Math.max(power, LEAST_POWERS[knob]);
  return near[knob] * Math.max(1, k / NEAR) ** power;
}

/** The share of the rows that a filter passes: of all, and of those around nearly any query. */
export interface Shares {
  readonly overall: number;
  readonly local: number;
}

/** Undefined where only an exact search will do. The probes may be more than there are lists. */
export function settingFor({ near, far }: Step, k: number, { overall, local }: Shares): Setting | undefined {
  // The k nearest rows that pass lie among this many nearest of all.
  const depth = k / local;
  if (!far) return depth <= NEAR ? near : undefined;
  const doubt = Math.min(MOST_DOUBT, overall / local);
  return {
    probes: local ? Math.round(knobAt(near, far, "probes", depth)) : Infinity,
    candidates: Math.max(k, Math.round(doubt * knobAt(near, far, "candidates", k))),
  };
}

export interface Shape {
  readonly rows: number;
  readonly lists: number;
  readonly dim: number;
  readonly bytes: number;
}

/** Work is counted in bytes of codes scanned. A list's centroid and an original row cost this many for each dimension. */
const WORK_A_LIST = 4;
const WORK_A_ROW = 32;

export const exactWork = (rows: number, dim: number): number => rows * WORK_A_ROW * dim;

export const workOf = ({ probes, candidates }: Setting, { rows, lists, dim, bytes }: Shape): number =>
  Math.min(probes, lists) * ((rows / lists) * bytes + WORK_A_LIST * dim) + exactWork(candidates, dim);
