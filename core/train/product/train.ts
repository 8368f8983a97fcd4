// Product quantisation (Jégou, Douze and Schmid), and its optimised form with a learned rotation (Ge, He, Ke and Sun).
import type { Kernels } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { type Matrix, sliceRows, zeros } from "../../matrix.ts";
import { createChainRunner } from "../../model/chain.ts";
import { toAxes } from "../../model/layout.ts";
import { type Model, type Tensor, type Tensors, tensor } from "../../model/model.ts";
import { createRandom } from "../../random.ts";
import { meanSquaredError, type Report, type Session } from "../session.ts";
import { centroids, seedCodebooks } from "./kmeans.ts";
import { addCrossProducts, nearestOrthonormal, principalAxes } from "./orthogonal.ts";

const SAMPLE_ROWS = 256 * CODEWORDS;
const SAMPLE_FLOATS = 2 ** 26;
const ROUNDS = 25;
const PCA_ROUNDS = 5;
/** Two starting rotations are compared after this many rounds of k-means, on this many rows. */
const TRIAL_ROUNDS = 4;
const TRIAL_ROWS = 32 * CODEWORDS;
/** The old rotation's weight in the new one. It settles the directions that the data does not. */
const INERTIA = 0.01;

function identity(dim: number): Matrix {
  const matrix = zeros(dim, dim);
  for (let j = 0; j < dim; j++) matrix.data[j * dim + j] = 1;
  return matrix;
}

/** OPQ's eigenvalue allocation: a rotation that gives the axes to the groups, to and fro from the widest. */
function allocateEigenvalues(axes: Matrix, variances: number[], groups: number, width: number): Float32Array {
  const { data, dim } = axes;
  const rotation = new Float32Array(dim * groups * width);
  const widestFirst = [...variances.keys()].sort((a, b) => variances[b] - variances[a]);
  widestFirst.forEach((axis, rank) => {
    const lap = Math.floor(rank / groups);
    const seat = rank % groups;
    const column = (lap % 2 ? groups - 1 - seat : seat) * width + lap;
    for (let j = 0; j < dim; j++) rotation[j * groups * width + column] = data[axis * dim + j];
  });
  return rotation;
}

function* fittedRotation(kernels: Kernels, sample: Matrix, decoded: Matrix, old: Float32Array) {
  const { data, dim } = sample;
  const target = zeros(dim, decoded.dim);
  const inertia = (INERTIA * kernels.sumSquares({ values: data })) / dim || 1;
  kernels.scale({ out: target.data, a: inertia, x: old, rows: dim, width: target.dim });
  addCrossProducts(kernels, target, sample, decoded);
  const floor = Math.min(0.5, inertia / Math.sqrt(kernels.sumSquares({ values: target.data })));
  return (yield* nearestOrthonormal(kernels, target, floor))?.data ?? old;
}

export async function* trainProduct(session: Session, recipe: "pq" | "opq"): AsyncGenerator<Report, Tensors> {
  const { kernels, blank, seed, resume, spent = () => 0 } = session;
  const { dim, bytes: groups } = blank.settings;
  const width = Math.ceil(dim / groups);
  const sample = sliceRows(session.train, 0, Math.min(SAMPLE_ROWS, Math.floor(SAMPLE_FLOATS / dim)));
  const rounds = Math.ceil(session.epochs ?? ROUNDS);
  const runner = createChainRunner(kernels, { bytes: groups, groups, width, hidden: 0 });
  const partsOf = (vectors: Matrix, rotation?: Float32Array): Matrix =>
    toAxes(kernels, { dim, groups, width, rotation }, vectors);
  let round = resume?.counters.round ?? 0;
  const report = (): Report => ({
    phase: recipe,
    done: Math.max(spent(), round / rounds),
    samples: round * sample.rows,
  });

  /** Takes steps until they end, or the time does. */
  function* inTime<Result>(steps: Generator<unknown, Result>, limit: number): Generator<Report, Result | undefined> {
    while (spent() < limit) {
      const next = steps.next();
      if (next.done) return next.value;
      yield report();
    }
    return undefined;
  }

  function lloyd(parts: Matrix, codebooks: Tensor) {
    const codes = runner.load({ codebooks }).encode(parts, 1);
    const moved = centroids(kernels, parts, codes, createRandom(seed, round));
    return { codebooks: moved, decoded: runner.load({ codebooks: moved }).decode(codes) };
  }

  function* trialError(rotation: Float32Array): Generator<void, number> {
    const parts = partsOf(sliceRows(sample, 0, TRIAL_ROWS), rotation);
    let state = lloyd(parts, seedCodebooks(parts, groups));
    for (let i = 1; i < TRIAL_ROUNDS; i++, yield) state = lloyd(parts, state.codebooks);
    return meanSquaredError(kernels, parts, state.decoded);
  }

  /** Histograms such as SIFT do best from their own axes, and learned embeddings from their principal ones. */
  function* betterStart(own: Float32Array): Generator<void, Float32Array> {
    const iteration = principalAxes(kernels, sample);
    for (let i = 1; i < PCA_ROUNDS; i++, yield) iteration.next();
    const { axes, variances } = iteration.next().value;
    const principal = allocateEigenvalues(axes, variances, groups, width);
    return (yield* trialError(principal)) < (yield* trialError(own)) ? principal : own;
  }

  let rotation = resume?.tensors.rotation?.data;
  if (recipe === "opq" && !rotation) {
    const own = partsOf(identity(dim)).data;
    rotation = (yield* inTime(betterStart(own), 0.6)) ?? own;
  }
  let parts = partsOf(sample, rotation);
  let codebooks = resume?.tensors.codebooks ?? seedCodebooks(parts, groups);
  const tensors = (): Tensors => ({
    codebooks,
    ...(rotation && { rotation: tensor([dim, groups * width], rotation) }),
  });

  // A rotation costs the cube of the dimension, so wide vectors get several rounds of k-means for each.
  const roundsPerRotation = Math.ceil(dim / 256);
  while (round < rounds && (round === 0 || spent() < 1)) {
    const state = lloyd(parts, codebooks);
    const loss = meanSquaredError(kernels, parts, state.decoded);
    codebooks = state.codebooks;
    if (++round % roundsPerRotation === 0 && rotation) {
      rotation = (yield* inTime(fittedRotation(kernels, sample, state.decoded, rotation), 1)) ?? rotation;
      parts = partsOf(sample, rotation);
    }
    yield { ...report(), loss, snapshot: () => ({ counters: { round }, tensors: tensors() }) };
  }
  return tensors();
}

export const productModel = ({ settings, tensors }: Model, recipe: "pq" | "opq", learned: Tensors): Model => ({
  settings: { ...settings, architecture: "chain", recipe, groups: settings.bytes, length: 0, refine: 0 },
  tensors: { ...tensors, ...learned },
});
