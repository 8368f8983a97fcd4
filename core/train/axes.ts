import { type Matrix, sliceRows, transposed } from "../matrix.ts";
import { principalAxes } from "./product/orthogonal.ts";
import type { Report, Session } from "./session.ts";

const SAMPLE_FLOATS = 2 ** 26;

/** The first `count` principal axes, as columns. It takes fewer rounds if time is short. */
export function* leadingAxes(session: Session, count: number, rounds: number): Generator<Report, Matrix> {
  const { kernels, train, spent = () => 0 } = session;
  const iteration = principalAxes(kernels, sliceRows(train, 0, Math.floor(SAMPLE_FLOATS / train.dim)), count, 1e-4);
  for (let round = 1; ; round++) {
    const { axes } = iteration.next().value;
    if (round >= rounds || spent() > 0.7) return transposed(axes);
    yield { phase: "axes", done: round / rounds, samples: 0 };
  }
}
