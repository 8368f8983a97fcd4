import { alignedFloats } from "../kernels/buffers.ts";
import { type Kernels, NONE, ROUGH, TRANSPOSE_B } from "../kernels/index.ts";
import type { Chain } from "../kernels/plain/chain.ts";
import { CODEWORDS } from "../limits.ts";
import { type Codes, type Matrix, zeros } from "../matrix.ts";
import type { Tensors } from "./model.ts";

/** A vector is cut into `groups` parts of `width` floats; each part takes an equal share of the `steps` bytes. */
export interface ChainShape {
  readonly steps: number;
  readonly groups: number;
  readonly width: number;
  /** The width of each step's network, or 0 for plain codebooks. */
  readonly hidden: number;
}

export const MAX_BEAM = 64;

export function chainTensorShapes({ steps, width, hidden }: ChainShape): Record<string, number[]> {
  const networks = {
    up: [steps, width, hidden],
    upBias: [steps, hidden],
    down: [steps, hidden, 2 * width],
    downBias: [steps, 2 * width],
  };
  return { codebooks: [steps, CODEWORDS, width], ...(hidden ? networks : {}) };
}

/** With few dimensions to a byte, the quantisation error is small enough for bfloat16's own to show. */
export const precisionOf = ({ steps, groups, width, hidden }: ChainShape): number =>
  hidden > 0 && groups * width >= 4 * steps ? ROUGH : 0;

/** Entry `index` along a tensor's first axis, of which there are `count`. */
export const entry = (data: Float32Array, index: number, count: number): Float32Array =>
  data.subarray((index * data.length) / count, ((index + 1) * data.length) / count);

/** Runs a chain on vectors that are already cut into its groups. */
export interface ChainRunner {
  /** Takes up these weights, in the memory that held the last ones. */
  load(tensors: Tensors): ChainRunner;
  /** With a `strayWeight`, codes keep close to the norms that the tables give them: see the kernel `chainEncode`. */
  encode(vectors: Matrix, beam: number, strayWeight?: number): Codes;
  decode(codes: Codes, into?: Float32Array): Matrix;
}

export function createChainRunner(kernels: Kernels, shape: ChainShape, flags = precisionOf(shape)): ChainRunner {
  const { steps, groups, width, hidden } = shape;
  const room = (count: number, n: number, k: number): Float32Array =>
    alignedFloats(kernels, count * kernels.packedSize(n, k, flags));
  const [up, down] = [room(steps, hidden, width), room(steps, 2 * width, hidden)];
  const [scoring, strayScoring] = [steps, groups].map((count) => room(count, CODEWORDS, 2 * width));
  const columns = new Float32Array(CODEWORDS * 2 * width);
  let chain: Chain;
  let [additive, norms]: Float32Array[] = [NONE, NONE];
  let scoringIsCurrent = false;

  /** Packs the last codebook of each of `count` equal runs. */
  function packScoring(into: Float32Array, codebooks: Float32Array, count: number): void {
    for (let i = 0; i < count; i++) {
      kernels.withSquares(columns, entry(codebooks, ((i + 1) * steps) / count - 1, steps), CODEWORDS, width);
      kernels.pack(entry(into, i, count), columns, CODEWORDS, 2 * width, flags | TRANSPOSE_B);
    }
  }

  const runner: ChainRunner = {
    load(tensors) {
      const data = (name: string): Float32Array => tensors[name]?.data ?? NONE;
      for (let step = 0; hidden && step < steps; step++) {
        kernels.pack(entry(up, step, steps), entry(data("up"), step, steps), hidden, width, flags);
        kernels.pack(entry(down, step, steps), entry(data("down"), step, steps), 2 * width, hidden, flags);
      }
      chain = [data("codebooks"), up, data("upBias"), down, data("downBias"), steps, groups, width, hidden, flags];
      [additive, norms, scoringIsCurrent] = [data("encoder.codebooks"), data("encoder.norms"), false];
      return runner;
    },
    encode({ data, rows }, beam, strayWeight = 0) {
      if (!scoringIsCurrent) packScoring(scoring, chain[0], steps);
      if (!scoringIsCurrent && additive.length) packScoring(strayScoring, additive, groups);
      scoringIsCurrent = true;
      const codes = new Uint8Array(rows * steps);
      // One step has no later one to change its mind, unless a network follows it.
      const kept = steps === groups && !hidden ? 1 : beam;
      kernels.chainEncode(codes, data, kept, scoring, additive, norms, strayScoring, strayWeight, rows, ...chain);
      return { data: codes, rows, dim: steps };
    },
    decode({ data, rows }, into = zeros(rows, groups * width).data) {
      kernels.chainDecode(into, data, rows, ...chain);
      return { data: into.subarray(0, rows * groups * width), rows, dim: groups * width };
    },
  };
  return runner;
}
