// The axes that a long code works on, and how much an error along each one matters.
import type { Kernels } from "../kernels/index.ts";
import { type Matrix, sliceRows, takeRows, transposed } from "../matrix.ts";
import { toAxes } from "../model/layout.ts";
import { asQueries } from "../model/space.ts";
import { exactNeighbours } from "../search/exact.ts";
import { columnMeanSquares } from "./allocation.ts";
import { principalAxes } from "./product/orthogonal.ts";
import type { Report, Session } from "./session.ts";

const SAMPLE_FLOATS = 2 ** 26;
const NEIGHBOUR_FLOATS = 2 ** 24;
/** Errors are weighted for telling apart neighbours of about this rank; nearer ones are often mere copies. */
const NEIGHBOUR_RANK = 10;
const QUERY_ROWS = 2000;
/** No axis's error counts for less than this share of the mean, since queries may differ from the learn set. */
const LEAST_WEIGHT = 0.05;
const WEIGHT_POWER = 0.6;

/** The first `count` principal axes, as columns. It takes fewer rounds if time is short. */
export function* leadingAxes(session: Session, count: number, rounds = 10): Generator<Report, Matrix> {
  const { kernels, train, spent = () => 0 } = session;
  const iteration = principalAxes(kernels, sliceRows(train, 0, Math.floor(SAMPLE_FLOATS / train.dim)), count, 1e-4);
  for (let round = 1; ; round++) {
    const { axes } = iteration.next().value;
    if (round >= rounds || spent() > 0.7) return transposed(axes);
    yield { phase: "axes", done: round / rounds, samples: 0 };
  }
}

/** The mean square of the vectors along each column of `axes`. */
export const spreadAlong = (kernels: Kernels, axes: Matrix, vectors: Matrix): number[] =>
  columnMeanSquares(toAxes(kernels, { dim: axes.rows, groups: 1, width: axes.dim, rotation: axes.data }, vectors));

/** An error e in a vector moves its distance to a query by <e, one of these rows>. */
function sensitiveDirections({ kernels, blank, train, heldOut }: Session): Matrix {
  const queries = sliceRows(heldOut, 0, QUERY_ROWS);
  if (blank.settings.metric === "ip") return asQueries(kernels, blank, queries);
  const base = sliceRows(train, 0, Math.floor(NEIGHBOUR_FLOATS / train.dim));
  const { ids, k } = exactNeighbours(kernels, queries, base, NEIGHBOUR_RANK);
  const { data, rows, dim } = takeRows(
    base,
    Array.from({ length: queries.rows }, (_, row) => Number(ids[(row + 1) * k - 1])),
  );
  kernels.axpy({ out: data, a: -1, x: queries.data, y: data, rows, width: dim });
  return { data, rows, dim };
}

/** What to multiply an error along each axis by: the deviation of neighbours' differences along it, to a power. */
export function axisWeights(session: Session, axes: Matrix): number[] {
  const sensitivities = spreadAlong(session.kernels, axes, sensitiveDirections(session));
  const mean = sensitivities.reduce((sum, value) => sum + value) / axes.dim || 1;
  return sensitivities.map((value) => Math.max(value / mean, LEAST_WEIGHT) ** (WEIGHT_POWER / 2));
}
