// Long work is a generator, which yields its progress and returns its result.

export type Steps<Step, Result> = Generator<Step, Result> | AsyncGenerator<Step, Result>;

/** The same work, with each step told in other terms. */
export async function* relabel<Step, Other, Result>(
  work: Steps<Step, Result>,
  describe: (step: Step) => Other,
): AsyncGenerator<Other, Result> {
  for (;;) {
    const step = await work.next();
    if (step.done) return step.value;
    yield describe(step.value);
  }
}

/** Does all the work, and waits for `each` after every step. */
export async function follow<Step, Result>(work: Steps<Step, Result>, each?: (step: Step) => unknown): Promise<Result> {
  for (;;) {
    const step = await work.next();
    if (step.done) return step.value;
    await each?.(step.value);
  }
}

/** Does all the work at once. */
export function finish<Result>(work: Generator<unknown, Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
