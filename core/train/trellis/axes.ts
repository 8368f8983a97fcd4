// Chooses the axes that a trellis works on, and how much an error along each one matters.
import { type Matrix, sliceRows, takeColumns, takeRows } from "../../matrix.ts";
import { cut } from "../../model/layout.ts";
import { type Tensors, tensor } from "../../model/model.ts";
import { asQueries } from "../../model/space.ts";
import { exactNeighbours } from "../../search/exact.ts";
import { leadingAxes } from "../axes.ts";
import type { Report, Session } from "../session.ts";
import { axesWorthKeeping, columnMeanSquares } from "./allocation.ts";
import type { TrellisPlan } from "./plan.ts";

const SAMPLE_FLOATS = 2 ** 24;
/** Errors are weighted for telling apart neighbours of about this rank; nearer ones are often mere copies. */
const NEIGHBOUR_RANK = 10;
const QUERY_ROWS = 2000;
/** No axis's error counts for less than this share of the mean, since queries may differ from the learn set. */
const LEAST_WEIGHT = 0.05;

/** An error e in a vector moves its distance to a query by <e, one of these rows>. */
function sensitiveDirections({ kernels, blank, train, heldOut }: Session): Matrix {
  const queries = sliceRows(heldOut, 0, QUERY_ROWS);
  if (blank.settings.metric === "ip") return asQueries(kernels, blank, queries);
  const base = sliceRows(train, 0, Math.floor(SAMPLE_FLOATS / train.dim));
  const { ids, k } = exactNeighbours(kernels, queries, base, NEIGHBOUR_RANK);
  const { data, rows, dim } = takeRows(
    base,
    Array.from({ length: queries.rows }, (_, row) => Number(ids[(row + 1) * k - 1])),
  );
  kernels.axpy({ out: data, a: -1, x: queries.data, y: data, rows, width: dim });
  return { data, rows, dim };
}

/** Returns `rotation` (dim, width), and `weights` (width) to multiply each axis by. */
export async function* chooseAxes(session: Session, plan: TrellisPlan): AsyncGenerator<Report, Tensors> {
  const { kernels, blank, heldOut } = session;
  const { dim, bytes } = blank.settings;
  // Even with equal variances, an axis with under half a bit is hardly worth its place.
  const axes = yield* leadingAxes(session, Math.min(dim, Math.max(512, 16 * bytes)), plan.axisRounds);
  // Held-out vectors, since a small sample overstates the variance along its own first axes.
  const spread = (vectors: Matrix): number[] =>
    columnMeanSquares(cut(kernels, { dim, groups: 1, width: axes.dim, rotation: axes.data }, vectors));
  const sensitivities = spread(sensitiveDirections(session));
  const mean = sensitivities.reduce((sum, value) => sum + value) / axes.dim || 1;
  const weights = sensitivities.map((value) => Math.max(value / mean, LEAST_WEIGHT) ** (plan.weightPower / 2));
  const variances = spread(heldOut).map((variance, axis) => variance * weights[axis] ** 2);
  const kept = axesWorthKeeping(variances, plan.linkedBits * bytes, plan.droppedError);
  return {
    rotation: tensor([dim, kept.length], takeColumns(axes, kept).data),
    weights: tensor(
      [kept.length],
      Float32Array.from(kept, (axis) => weights[axis]),
    ),
  };
}
