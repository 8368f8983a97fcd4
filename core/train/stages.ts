// Runs training stages one after another, so that each keeps to its share of the time and the whole can be resumed.
import type { Tensors } from "../model/model.ts";
import { prefixed, type Report, type Session, type Snapshot, under } from "./session.ts";

type Stage = (session: Session) => AsyncGenerator<Report, Snapshot>;

/**
 * Returns a function that runs the next stage, to end by the share `until` of the time, and gives its result.
 * A stage that ends early leaves its time to the next. Stages that a resumed run has behind it are not run again.
 */
export function createStages(session: Session): (name: string, until: number, stage: Stage) => AsyncGenerator<Report, Snapshot> {
  const { resume, spent } = session;
  const within = (prefix: string): Snapshot | undefined => {
    const part = resume && { counters: under(prefix, resume.counters), tensors: under(prefix, resume.tensors) };
    return part && Object.keys(part.tensors).length ? part : undefined;
  };
  const joined = (whole: Snapshot, prefix: string, { counters, tensors }: Snapshot): Snapshot => ({
    counters: { ...whole.counters, ...prefixed(prefix, counters) },
    tensors: { ...whole.tensors, ...prefixed(prefix, tensors) },
  });
  let finished: Snapshot = { counters: {}, tensors: {} as Tensors };
  let [reached, samples] = [0, resume?.counters.samples ?? 0];

  return async function* (name, until, stage) {
    let result = within(`${name}.result.`);
    if (!result) {
      const began = resume?.counters[`${name}.began`] ?? spent?.() ?? reached;
      const share = spent && (() => (spent() - began) / Math.max(until - began, 1e-9));
      const steps = stage({ ...session, spent: share, resume: within(`${name}.state.`) });
      const before = { ...finished, counters: { ...finished.counters, [`${name}.began`]: began, samples } };
      for (let next = await steps.next(); !result; next = await steps.next()) {
        if (next.done) result = next.value;
        else {
          const { done, snapshot } = next.value;
          samples = before.counters.samples + next.value.samples;
          const whole = snapshot && (() => joined(before, `${name}.state.`, snapshot()));
          yield { ...next.value, samples, done: began + Math.min(1, done) * (until - began), snapshot: whole };
        }
      }
    }
    [finished, reached] = [joined(finished, `${name}.result.`, result), until];
    return result;
  };
}
