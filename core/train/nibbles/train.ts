// Trains linked nibbles: PCA, an IVF coarse quantiser, and then a transform code for its residuals.
import { type Matrix, mapRows, sliceRows, splitRows, takeColumns, within } from "../../matrix.ts";
import { assign, subtractCentroids } from "../../model/centroids.ts";
import { createProjection } from "../../model/layout.ts";
import { type Model, type Tensor, type Tensors, tensor } from "../../model/model.ts";
import { cellsOf, nibbleCount, trailerBytes } from "../../model/nibbles.ts";
import { axesWorthKeeping } from "../allocation.ts";
import { axisWeights, leadingAxes, spreadAlong } from "../axes.ts";
import { createPhases } from "../phases.ts";
import type { Plan } from "../plan.ts";
import type { Report, Session, Training } from "../session.ts";
import { allocateBits, MOST_AXES_A_NIBBLE } from "./bit-allocation.ts";
import { trainCells } from "./cells.ts";
import { trainLinks } from "./links.ts";
import { fitNorms } from "./norms.ts";

/** Of the vectors on the model's axes, which are a copy. */
export const MOST_FLOATS = 2 ** 27;
export const CHUNK_ROWS = 2048;
/** Products are quickest on a multiple of this many axes. */
export const WIDTH_STEP = 32;
/** The cells lie on at least this many axes, if the vectors have them, although the nibbles may code fewer. */
const CELL_AXES = 256;
const TURN_ROUNDS = 30;

export const asTensor = ({ data, rows, dim }: Matrix): Tensor => tensor([rows, dim], data);
export const asMatrix = ({ data, shape }: Tensor): Matrix => within(data, shape[0], shape[1]);

/** Multiplies rows by `axes`. */
export const projector = ({ kernels }: Session, axes: Matrix) =>
  createProjection(kernels, { dim: axes.rows, groups: 1, width: axes.dim, rotation: axes.data });

/** The axes that the nibbles of this model would code, greatest first. */
function codedAxes({ blank }: Session, plan: Plan, variances: readonly number[]): number[] {
  const nibbles = nibbleCount(blank.settings.bytes);
  return axesWorthKeeping(variances, 4 * nibbles, plan.uncodedError).slice(0, MOST_AXES_A_NIBBLE * nibbles);
}

/** Returns `axes` (dim, width): the principal axes that the cells lie on. */
async function* chooseAxes(session: Session, plan: Plan): AsyncGenerator<Report, Tensors> {
  const { dim, bytes } = session.blank.settings;
  const axes = yield* leadingAxes(session, Math.min(dim, Math.max(512, 16 * bytes)));
  // Held-out vectors, since a small sample overstates the variance along its own first axes.
  const variances = spreadAlong(session.kernels, axes, session.heldOut);
  const width = WIDTH_STEP * Math.ceil(Math.max(CELL_AXES, codedAxes(session, plan, variances).length) / WIDTH_STEP);
  const widestFirst = [...variances.keys()].sort((a, b) => variances[b] - variances[a]);
  return { axes: asTensor(takeColumns(axes, widestFirst.slice(0, width))) };
}

/** Returns `turn` (width, width), from the cells' axes to the residuals' own, and `weights` (width) for those. */
async function* chooseRotation(own: Session, axes: Matrix, residuals: Matrix): AsyncGenerator<Report, Tensors> {
  const turn = yield* leadingAxes({ ...own, train: residuals }, axes.dim, TURN_ROUNDS);
  const weights = axisWeights(own, projector(own, turn)(axes));
  return { turn: asTensor(turn), weights: tensor([axes.dim], Float32Array.from(weights)) };
}

export async function* trainNibbles(session: Session, plan: Plan): Training {
  const { kernels, blank } = session;
  const { bytes } = blank.settings;
  const nibbles = nibbleCount(bytes);
  const phases = createPhases(session);

  const axes = asMatrix((yield* phases.keep("axes", 0.12, (own) => chooseAxes(own, plan))).axes);
  const width = axes.dim;
  const [train, heldOut] = [session.train, session.heldOut].map((vectors) =>
    mapRows(sliceRows(vectors, 0, Math.floor(MOST_FLOATS / width)), CHUNK_ROWS, projector(session, axes)),
  );
  const cells = cellsOf(yield* phases.keep("cells", 0.45, (own) => trainCells({ ...own, train }, plan)));
  for (const vectors of [train, heldOut]) subtractCentroids(vectors, cells, assign(kernels, cells, vectors));

  const turned = yield* phases.keep("turn", 0.55, (own) => chooseRotation(own, axes, train));
  const spread = spreadAlong(kernels, asMatrix(turned.turn), heldOut).map(
    (variance, axis) => variance * turned.weights.data[axis] ** 2,
  );
  const coded = codedAxes(session, plan, spread);
  const allocation = allocateBits(
    coded.map((axis) => spread[axis]),
    nibbles,
  );
  const order = [...new Set([...allocation.order.map((place) => coded[place]), ...spread.keys()])];
  const turn = projector(session, takeColumns(asMatrix(turned.turn), order));
  const weights = Float32Array.from(order, (axis) => turned.weights.data[axis]);

  for (const chunk of splitRows(train, CHUNK_ROWS)) chunk.data.set(turn(chunk).data);
  const coding = { allocation, weights, hasGain: trailerBytes(bytes) > 0 };
  const links = yield* trainLinks(session, phases, 0.9, plan, train, coding);
  const model: Model = {
    settings: { ...blank.settings, architecture: "nibbles", refine: plan.nibbleBeam - 1 },
    tensors: { ...blank.tensors, ...links, rotation: asTensor(turn(axes)), cells: asTensor(turn(cells)) },
  };
  return yield* phases.last("norms", 1, (own) => fitNorms(own, model));
}
