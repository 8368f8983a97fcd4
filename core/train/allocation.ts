// Shares a code's bits among the axes, by what is best for Gaussian data.
import type { Matrix } from "../matrix.ts";

export function columnMeanSquares({ data, rows, dim }: Matrix): number[] {
  const sums = new Float64Array(dim);
  for (let row = 0; row < rows; row++) for (let j = 0; j < dim; j++) sums[j] += data[row * dim + j] ** 2;
  return Array.from(sums, (sum) => sum / rows);
}

export interface Allocation {
  /** The error on every axis that gets bits. */
  readonly level: number;
  /** For each axis. */
  readonly bits: number[];
  /** The least squared error that independent Gaussian axes of these variances allow. */
  readonly error: number;
}

/** Reverse water-filling. */
export function waterFill(variances: readonly number[], totalBits: number): Allocation {
  const sorted = variances.filter((variance) => variance > 0).sort((a, b) => b - a);
  let level = Number.MIN_VALUE;
  let logSum = 0;
  for (const [i, variance] of sorted.entries()) {
    logSum += Math.log2(variance);
    level = Math.max(2 ** ((logSum - 2 * totalBits) / (i + 1)), Number.MIN_VALUE);
    if (level >= (sorted[i + 1] ?? 0)) break;
  }
  return {
    level,
    bits: variances.map((variance) => Math.max(0, (Math.log2(variance) - Math.log2(level)) / 2)),
    error: variances.reduce((sum, variance) => sum + Math.min(variance, level), 0),
  };
}

/** The fewest axes on which these bits leave at most the share `extraError` more error than on all, greatest first. */
export function axesWorthKeeping(variances: readonly number[], totalBits: number, extraError: number): number[] {
  const axes = [...variances.keys()].sort((a, b) => variances[b] - variances[a]);
  const sorted = axes.map((axis) => variances[axis]);
  const errorWith = (count: number): number =>
    sorted.slice(count).reduce((sum, variance) => sum + variance, waterFill(sorted.slice(0, count), totalBits).error);
  const most = (1 + extraError) * errorWith(axes.length);
  let tooFew = 0;
  let enough = axes.length;
  while (enough - tooFew > 1) {
    const middle = (tooFew + enough) >> 1;
    if (errorWith(middle) <= most) enough = middle;
    else tooFew = middle;
  }
  return axes.slice(0, enough);
}

/** Even an axis without bits counts for a little, so that such axes are spread over the blocks. */
const LEAST_BITS = 0.01;

/**
 * Shares the axes among `count` blocks of nearly equal bits. Light and heavy blocks take turns, since a byte's spare bits
 * serve the next block through its tail.
 */
export function balancedBlocks(bits: readonly number[], count: number): number[][] {
  const blocks = Array.from({ length: count }, () => ({ axes: [] as number[], bits: 0 }));
  for (const axis of [...bits.keys()].sort((a, b) => bits[b] - bits[a])) {
    const lightest = blocks.reduce((least, block) => (block.bits < least.bits ? block : least));
    lightest.axes.push(axis);
    lightest.bits += Math.max(bits[axis], LEAST_BITS);
  }
  blocks.sort((a, b) => a.bits - b.bits);
  return blocks.map((_, place) => blocks[place % 2 ? count - (place + 1) / 2 : place / 2].axes);
}
