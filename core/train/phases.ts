// Runs training phases one after another, so that each keeps to its share of the time and the whole can be resumed.

import type { Tensors } from "../model/model.ts";
import { relabel } from "../steps.ts";
import type { Snapshot } from "../types/snapshot.ts";
import { prefixed, type Report, type Session, under } from "./session.ts";

type Phase<Result> = (session: Session) => AsyncGenerator<Report, Result>;

export interface Phases {
  /** Runs a phase whose result later ones need. A resumed run that has it behind it does not run it again. */
  keep(name: string, until: number, phase: Phase<Tensors>): AsyncGenerator<Report, Tensors>;
  /** Runs a phase whose result no snapshot keeps. */
  last<Result>(name: string, until: number, phase: Phase<Result>): AsyncGenerator<Report, Result>;
}

/** Each phase ends by the share `until` of the time. One that ends early leaves its time to the next. */
export function createPhases(session: Session): Phases {
  const { resume = { counters: {}, tensors: {} }, spent } = session;
  let kept: Tensors = {};
  let reached = 0;
  let samples = resume.counters.samples ?? 0;

  async function* last<Result>(name: string, until: number, phase: Phase<Result>): AsyncGenerator<Report, Result> {
    const prefix = `${name}.state.`;
    const resumed = `${name}.began` in resume.counters;
    const began = resume.counters[`${name}.began`] ?? spent?.() ?? reached;
    const counters = { [`${name}.began`]: began, samples };
    const whole = (own: Snapshot): Snapshot => ({
      counters: { ...counters, ...prefixed(prefix, own.counters) },
      tensors: { ...kept, ...prefixed(prefix, own.tensors) },
    });
    const steps = phase({
      ...session,
      spent: spent && (() => (until > began ? (spent() - began) / (until - began) : 1)),
      resume: resumed
        ? { counters: under(prefix, resume.counters), tensors: under(prefix, resume.tensors) }
        : undefined,
    });
    return yield* relabel(steps, (report) => {
      const { done, snapshot } = report;
      samples = counters.samples + report.samples;
      reached = began + Math.min(1, done) * (until - began);
      return { ...report, samples, done: reached, snapshot: snapshot && (async () => whole(await snapshot())) };
    });
  }

  async function* keep(name: string, until: number, phase: Phase<Tensors>): AsyncGenerator<Report, Tensors> {
    const earlier = under(`${name}.result.`, resume.tensors);
    const result = Object.keys(earlier).length ? earlier : yield* last(name, until, phase);
    kept = { ...kept, ...prefixed(`${name}.result.`, result) };
    return result;
  }

  return { keep, last };
}
