// Trains a head as a short code, and then a tail on what that leaves of the vectors.
import {
  type Matrix,
  mapRows,
  setColumns,
  sliceColumns,
  sliceRows,
  splitRows,
  takeColumns,
  transposed,
  within,
  zeros,
} from "../../matrix.ts";
import { type Model, type Tensors, tensor } from "../../model/model.ts";
import { asTail, createHeadRemover, TAIL_NARROWING, tailNibbles } from "../../model/tail.ts";
import { createRandom, normals } from "../../random.ts";
import { axesWorthKeeping, columnMeanSquares } from "../allocation.ts";
import { axisWeights, leadingAxes, spreadAlong } from "../axes.ts";
import { createPhases } from "../phases.ts";
import type { Plan } from "../plan.ts";
import { orthonormalise } from "../product/orthogonal.ts";
import type { Report, Session, Training } from "../session.ts";
import { allocateBits, MOST_AXES_A_NIBBLE } from "./bit-allocation.ts";
import { trainLinks } from "./links.ts";
import { asMatrix, asTensor, CHUNK_ROWS, projector, trainNibbles, WIDTH_STEP } from "./train.ts";

/** What a head leaves is much like noise, of which this many rows, and half the usual steps, teach all there is. */
const TAIL_ROWS = 1 << 15;
/** The share of the time by which the head must end. */
const HEAD_SHARE = 0.6;

/** What the head leaves of some vectors, on these axes. The first of them are its own. */
function* residualsOf(session: Session, head: Model, axes: Matrix, vectors: Matrix): Generator<Report, Matrix> {
  const removeHeads = createHeadRemover(session.kernels, head, head.settings.refine);
  const residuals = mapRows(vectors, CHUNK_ROWS, projector(session, axes));
  let done = 0;
  for (const chunk of splitRows(residuals, CHUNK_ROWS)) {
    done += removeHeads(chunk).rows;
    if ((session.spent?.() ?? 0) > 0.5) break;
    yield { phase: "tail", done: 0, samples: 0 };
  }
  return sliceRows(residuals, 0, done);
}

/** The principal axes of what the head's own axes miss, widest first. */
function* furtherAxes(session: Session, own: Matrix, count: number): Generator<Report, Matrix> {
  const { kernels, heldOut, seed } = session;
  const dim = own.rows;
  const basis = within(normals(dim * dim, 1, createRandom(seed)), dim, dim);
  basis.data.set(transposed(own).data);
  // Gram-Schmidt leaves an error that grows with how nearly the rows depend on each other.
  for (let pass = 0; pass < 2; pass++) orthonormalise(kernels, basis);
  const rest = transposed(sliceRows(basis, own.dim));
  const missed = mapRows(sliceRows(session.train, 0, TAIL_ROWS), CHUNK_ROWS, projector(session, rest));
  const axes = projector(session, yield* leadingAxes({ ...session, train: missed }, count))(rest);
  const variances = spreadAlong(kernels, axes, heldOut);
  return takeColumns(
    axes,
    [...variances.keys()].sort((a, b) => variances[b] - variances[a]),
  );
}

/** Returns `axes` (dim, width), which begin with the head's, and `weights` (width). */
async function* chooseTailAxes(session: Session, plan: Plan, head: Model): AsyncGenerator<Report, Tensors> {
  const own = asMatrix(head.tensors.rotation);
  const most = Math.max(own.dim, Math.min(own.rows, MOST_AXES_A_NIBBLE * tailNibbles(plan.tailBytes)));
  const axes = setColumns(zeros(own.rows, most), 0, own);
  if (most > own.dim) setColumns(axes, own.dim, yield* furtherAxes(session, own, most - own.dim));
  const weights = Float32Array.from(axisWeights(session, axes));
  return { axes: asTensor(axes), weights: { shape: [most], data: weights } };
}

async function* trainTail(session: Session, plan: Plan, head: Model): AsyncGenerator<Report, Tensors> {
  const phases = createPhases(session);
  const nibbles = tailNibbles(plan.tailBytes);
  const headWidth = head.tensors.rotation.shape[1];
  const chosen = yield* phases.keep("axes", 0.2, (own) => chooseTailAxes(own, plan, head));
  const offered = asMatrix(chosen.axes);
  // The cells fit the training vectors better than any others.
  const unseen = yield* residualsOf(
    { ...session, spent: undefined },
    head,
    offered,
    sliceRows(session.heldOut, 0, CHUNK_ROWS),
  );
  const spread = columnMeanSquares(unseen).map((variance, axis) => variance * chosen.weights.data[axis] ** 2);
  const worthKeeping = axesWorthKeeping(spread, 4 * nibbles, plan.uncodedError).length;
  const coded = Math.min(worthKeeping, MOST_AXES_A_NIBBLE * nibbles);
  const width = Math.min(offered.dim, Math.max(headWidth, WIDTH_STEP * Math.ceil(coded / WIDTH_STEP)));
  const axes = sliceColumns(offered, 0, width);

  const train = yield* residualsOf(session, head, axes, sliceRows(session.train, 0, TAIL_ROWS));
  const coding = {
    allocation: allocateBits(spread.slice(0, coded), nibbles, false),
    weights: chosen.weights.data.slice(0, width),
    hasGain: true,
  };
  const nibbleBeam = Math.ceil(plan.nibbleBeam / TAIL_NARROWING);
  const links = yield* trainLinks(
    session,
    phases,
    1,
    { ...plan, nibbleBeam, nibbleSteps: plan.nibbleSteps / 2 },
    train,
    coding,
  );
  return { ...links, ...(width > headWidth && { rotation: asTensor(sliceColumns(axes, headWidth)) }) };
}

/** A phase's result is all tensors, so the error's share goes among them. */
function headTensors({ settings, tensors }: Model): Tensors {
  const own = Object.entries(tensors).filter(([name]) => !name.includes("tail."));
  return { ...Object.fromEntries(own), errorShare: tensor([1], Float32Array.of(settings.errorShare ?? 0)) };
}

/** It keeps the head of an `earlier` model of the same vectors, if that has the right size. */
export async function* trainHeadAndTail(session: Session, plan: Plan, earlier?: Model): Training {
  const { blank } = session;
  const { bytes } = blank.settings;
  const scanBytes = bytes - plan.tailBytes;
  const phases = createPhases(session);
  const short = { ...blank, settings: { ...blank.settings, bytes: scanBytes } };
  const { errorShare, ...tensors } = yield* phases.keep("head", HEAD_SHARE, async function* (own) {
    if (earlier?.settings.scanBytes === scanBytes) return headTensors(earlier);
    return headTensors(yield* trainNibbles({ ...own, blank: short }, plan));
  });
  const settings = { ...short.settings, architecture: "nibbles", refine: plan.nibbleBeam - 1 } as const;
  const head = { settings: { ...settings, errorShare: Number(errorShare.data[0].toPrecision(6)) }, tensors };
  const tail = yield* phases.last("tail", 1, (own) => trainTail(own, plan, head));
  return { settings: { ...head.settings, bytes, scanBytes }, tensors: { ...tensors, ...asTail(tail) } };
}
