// Residual quantisation with a network between its steps, as in QINCo. With no networks and one step a group, it is PQ.
import { option, phrase, UsageError } from "../errors.ts";
import { alignedFloats, squaredLengths } from "../kernels/buffers.ts";
import type { ChainArgs } from "../kernels/declarations.ts";
import { BF16, INT8, type Kernels, NONE, TRANSPOSE_B } from "../kernels/index.ts";
import { CODEWORDS, MAX_BEAM } from "../limits.ts";
import { type Codes, type Matrix, zeros } from "../matrix.ts";
import type { Tensors } from "./model.ts";

/** A vector is cut into `groups` parts of `width` floats; each part takes an equal share of the `bytes` bytes. */
export interface ChainShape {
  /** The steps in all groups together. */
  readonly bytes: number;
  /** The subvectors, each with a chain of its own. */
  readonly groups: number;
  /** The axes in each. */
  readonly width: number;
  /** The width of each network, or 0 for plain codebooks. */
  readonly hidden: number;
  /** In all groups together, if there are fewer than bytes. */
  readonly networks?: number;
  /** Whether its tables have a last row for an implied norm: see implied-norm.ts. */
  readonly impliedNorm?: boolean;
}

export const tableRowsOf = ({ bytes, impliedNorm }: ChainShape): number => bytes + (impliedNorm ? 1 : 0);

/** The beam holds the best partial code and `refine` others. */
export function beamOf(refine: number): number {
  if (refine >= MAX_BEAM)
    throw new UsageError(phrase`${option("refine")} goes up to ${MAX_BEAM - 1} for this model; lower it`);
  return refine + 1;
}

export function chainTensorShapes({ bytes, width, hidden, networks = bytes }: ChainShape): Record<string, number[]> {
  const layers = {
    up: [networks, width, hidden],
    upBias: [networks, hidden],
    down: [networks, hidden, 2 * width],
    downBias: [networks, 2 * width],
  };
  return { codebooks: [bytes, CODEWORDS, width], ...(hidden ? layers : {}) };
}

/** With few dimensions to a byte, the quantisation error is small enough for bfloat16's own to show. */
export const precisionOf = ({ bytes, groups, width, hidden }: ChainShape): number =>
  hidden > 0 && groups * width >= 4 * bytes ? BF16 : 0;

/** For training and searching, where speed counts. Integers err more again, and gain little on narrow products. */
export const fastPrecisionOf = (shape: ChainShape): number =>
  precisionOf(shape) |
  (shape.hidden > 0 && shape.width >= 32 && shape.groups * shape.width >= 6 * shape.bytes ? INT8 : 0);

/**
 * A partial code whose error is this share above the best one's hardly ever catches up. In few dimensions an early
 * error says less of the final one, and under a norm penalty less again. Each step of a deep chain changes the error
 * less, but one with a network for every step keeps the margin that its stored codes were made with.
 */
function beamMargin({ bytes, groups, width, networks = bytes }: ChainShape, normPenalty: number): number {
  const deep = networks < bytes && bytes / groups >= 12;
  return normPenalty > 0 ? Infinity : (deep ? 0.22 : 0.4) * Math.max(1, 128 / width);
}

/** Entry `index` along a tensor's first axis, of which there are `count`. */
export const entry = (data: Float32Array, index: number, count: number): Float32Array =>
  data.subarray((index * data.length) / count, ((index + 1) * data.length) / count);

/** Runs a chain on vectors that are already cut into its groups. */
export interface ChainRunner {
  /** Takes up these weights, in the memory that held the last ones. */
  load(tensors: Tensors): ChainRunner;
  /** With a `normPenalty`, codes keep close to the norms that the tables give them: see the kernel `chainEncode`. */
  encode(vectors: Matrix, beam: number, normPenalty?: number): Codes;
  /** Fills `deviations` as in `Decoded`, if they are given. */
  decode(codes: Codes, into?: Float32Array, deviations?: Float32Array): Matrix;
}

export function createChainRunner(kernels: Kernels, shape: ChainShape, flags = fastPrecisionOf(shape)): ChainRunner {
  const { bytes, groups, width, hidden, networks = bytes } = shape;
  const room = (count: number, n: number, k: number): Float32Array =>
    alignedFloats(kernels, count * kernels.packedSize({ n, k, flags }));
  const up = room(networks, hidden, width);
  const down = room(networks, 2 * width, hidden);
  const scoring = room(bytes, CODEWORDS, 2 * width);
  const normScoring = room(groups, CODEWORDS, 2 * width);
  const columns = new Float32Array(CODEWORDS * 2 * width);
  let chain: ChainArgs;
  let additive: Float32Array = NONE;
  let norms: Float32Array = NONE;
  let squares: Float32Array = NONE;
  let scoringIsCurrent = false;

  /** Packs the last codebook of each of `count` equal runs. */
  function packScoring(into: Float32Array, codebooks: Float32Array, count: number): void {
    for (let i = 0; i < count; i++) {
      const last = entry(codebooks, ((i + 1) * bytes) / count - 1, bytes);
      kernels.withSquares({ out: columns, data: last, rows: CODEWORDS, width });
      const packed = entry(into, i, count);
      kernels.pack({ packed, b: columns, n: CODEWORDS, k: 2 * width, flags: flags | TRANSPOSE_B });
    }
  }

  const runner: ChainRunner = {
    load(tensors) {
      const data = (name: string): Float32Array => tensors[name]?.data ?? NONE;
      for (let i = 0; hidden && i < networks; i++) {
        const own = (all: Float32Array): Float32Array => entry(all, i, networks);
        kernels.pack({ packed: own(up), b: own(data("up")), n: hidden, k: width, flags });
        kernels.pack({ packed: own(down), b: own(data("down")), n: 2 * width, k: hidden, flags });
      }
      chain = {
        ...shape,
        networks,
        codebooks: data("codebooks"),
        up,
        upBias: data("upBias"),
        down,
        downBias: data("downBias"),
        flags,
      };
      additive = data("encoder.codebooks");
      norms = data("encoder.norms");
      scoringIsCurrent = false;
      return runner;
    },
    encode({ data, rows }, beam, normPenalty = 0) {
      if (!scoringIsCurrent) {
        packScoring(scoring, chain.codebooks, bytes);
        if (normPenalty > 0) packScoring(normScoring, additive, groups);
        squares = squaredLengths(kernels, { data: chain.codebooks, rows: bytes * CODEWORDS, dim: width });
        scoringIsCurrent = true;
      }
      const codes = new Uint8Array(rows * bytes);
      // One step has no later one to change its mind, unless a network follows it.
      const kept = bytes === groups && !hidden ? 1 : beam;
      kernels.chainEncode({
        codes,
        vectors: data,
        rows,
        beam: kept,
        margin: beamMargin(shape, normPenalty),
        squares,
        scoring,
        additive,
        norms,
        normScoring,
        normPenalty,
        ...chain,
      });
      return { data: codes, rows, dim: bytes };
    },
    decode({ data, rows }, into = zeros(rows, groups * width).data, deviations = NONE) {
      kernels.chainDecode({ vectors: into, deviations, codes: data, rows, ...chain });
      return { data: into.subarray(0, rows * groups * width), rows, dim: groups * width };
    },
  };
  return runner;
}
