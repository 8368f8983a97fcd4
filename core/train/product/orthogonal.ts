// The linear algebra of OPQ, as matrix products.

import { ACCUMULATE, type Kernels, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { type Matrix, sliceRows, takeRows, zeros } from "../../matrix.ts";
import { multiply } from "../multiply.ts";

const CHUNK_ROWS = 512;

/** a . bᵀ */
function rowProducts(kernels: Kernels, a: Matrix, b: Matrix): Matrix {
  const out = zeros(a.rows, b.rows);
  multiply(kernels, out.data, a, b, TRANSPOSE_B);
  return out;
}

const scale = (kernels: Kernels, { data, rows, dim }: Matrix, factor: number): void =>
  kernels.scale({ out: data, a: factor, x: data, rows, width: dim });

/** Gram-Schmidt on the rows, in place, by halves. Projecting twice removes what rounding left the first time. */
export function orthonormalise(kernels: Kernels, matrix: Matrix): void {
  if (matrix.rows === 1) {
    kernels.scaleRowsTo({ data: matrix.data, length: 1, rows: 1, width: matrix.dim });
    return;
  }
  const first = sliceRows(matrix, 0, matrix.rows >> 1);
  const rest = sliceRows(matrix, matrix.rows >> 1);
  orthonormalise(kernels, first);
  for (let pass = 0; pass < 2; pass++) {
    const overlaps = rowProducts(kernels, rest, first);
    scale(kernels, overlaps, -1);
    multiply(kernels, rest.data, overlaps, first, ACCUMULATE);
  }
  orthonormalise(kernels, rest);
}

/** Adds aᵀ . b to `sum`, a few rows at a time, which then stay in the cache. */
export function addCrossProducts(kernels: Kernels, sum: Matrix, a: Matrix, b: Matrix): void {
  for (let start = 0; start < a.rows; start += CHUNK_ROWS) {
    const left = sliceRows(a, start, start + CHUNK_ROWS);
    const right = sliceRows(b, start, start + CHUNK_ROWS);
    multiply(kernels, sum.data, left, right, TRANSPOSE_A | ACCUMULATE);
  }
}

/**
 * Orthogonal iteration: yields the first `count` principal axes, ever more exactly, as rows, with the variance along
 * each. The `ridge`, a share of the mean variance, keeps constant columns from making the rows dependent.
 */
export function* principalAxes(
  kernels: Kernels,
  sample: Matrix,
  count = sample.dim,
  ridge = 0.01,
): Generator<{ axes: Matrix; variances: number[] }> {
  const { dim } = sample;
  const covariance = zeros(dim, dim);
  addCrossProducts(kernels, covariance, sample, sample);
  scale(kernels, covariance, dim / (kernels.sumSquares({ values: sample.data }) || 1));
  for (let j = 0; j < dim; j++) covariance.data[j * dim + j] += ridge;
  const widestFirst = [...Array(dim).keys()].sort(
    (a, b) => covariance.data[b * dim + b] - covariance.data[a * dim + a],
  );
  for (let axes = takeRows(covariance, widestFirst.slice(0, count)); ; ) {
    orthonormalise(kernels, axes);
    orthonormalise(kernels, axes);
    const next = rowProducts(kernels, axes, covariance);
    const variances = Array.from({ length: count }, (_, j) =>
      Math.sqrt(kernels.sumSquares({ values: sliceRows(next, j, j + 1).data })),
    );
    yield { axes, variances };
    axes = next;
  }
}

/**
 * Newton-Schulz steps towards the nearest matrix with orthonormal rows, which is returned; undefined if none is found.
 * It yields between steps. Singular values under `floor`, as a share of the largest, take longer.
 */
export function* nearestOrthonormal(
  kernels: Kernels,
  matrix: Matrix,
  floor: number,
): Generator<void, Matrix | undefined> {
  const { rows, dim } = matrix;
  let current = matrix;
  for (let step = 0, least = floor; step < 40; step++) {
    const gram = rowProducts(kernels, current, current);
    // The singular values lie in [least, 1] once divided by `largest`; this cubic raises the least of them most.
    const largest = step === 0 ? kernels.sumSquares({ values: gram.data }) ** 0.25 : 1;
    const reach = Math.sqrt(3 / (1 + least + least ** 2));
    const linear = (1.5 * reach) / largest;
    const cubic = -0.5 * (reach / largest) ** 3;
    for (let j = 0; j < rows; j++) gram.data[j * rows + j] -= 1;
    if (kernels.sumSquares({ values: gram.data }) < 1e-10 * rows) return current;
    scale(kernels, gram, cubic);
    for (let j = 0; j < rows; j++) gram.data[j * rows + j] += linear + cubic;
    const next = zeros(rows, dim);
    multiply(kernels, next.data, gram, current);
    current = next;
    least = 1.5 * reach * least - 0.5 * (reach * least) ** 3;
    yield;
  }
  return undefined;
}
