// The linear algebra of OPQ, as matrix products.
import { ACCUMULATE, type Kernels, NONE, TRANSPOSE_A, TRANSPOSE_B } from "../../kernels/index.ts";
import { type Matrix, sliceRows, zeros } from "../../matrix.ts";

/** a . bᵀ */
function rowProducts(kernels: Kernels, a: Matrix, b: Matrix): Matrix {
  const out = zeros(a.rows, b.rows);
  kernels.gemm(out.data, a.data, b.data, NONE, a.rows, b.rows, a.dim, TRANSPOSE_B);
  return out;
}

const scale = (kernels: Kernels, { data, rows, dim }: Matrix, factor: number): void =>
  kernels.combine(data, dim, factor, data, dim, 0, NONE, 0, rows, dim);

/** Gram-Schmidt on the rows, in place, by halves. Projecting twice removes what rounding left the first time. */
export function orthonormalise(kernels: Kernels, matrix: Matrix): void {
  if (matrix.rows === 1) {
    kernels.scaleRowsTo(matrix.data, 1, 1, matrix.dim);
    return;
  }
  const [first, rest] = [sliceRows(matrix, 0, matrix.rows >> 1), sliceRows(matrix, matrix.rows >> 1)];
  orthonormalise(kernels, first);
  for (let pass = 0; pass < 2; pass++) {
    const overlaps = rowProducts(kernels, rest, first);
    scale(kernels, overlaps, -1);
    kernels.gemm(rest.data, overlaps.data, first.data, NONE, rest.rows, rest.dim, first.rows, ACCUMULATE);
  }
  orthonormalise(kernels, rest);
}

/** Orthogonal iteration: yields ever better principal axes, as rows, with the variance along each. */
export function* principalAxes(kernels: Kernels, sample: Matrix): Generator<{ axes: Matrix; variances: number[] }> {
  const { data, rows, dim } = sample;
  const covariance = zeros(dim, dim);
  kernels.gemm(covariance.data, data, data, NONE, dim, dim, rows, TRANSPOSE_A);
  scale(kernels, covariance, dim / (kernels.sumSquares(data) || 1));
  // The variances now average 1. The ridge keeps constant columns from making the rows dependent.
  for (let j = 0; j < dim; j++) covariance.data[j * dim + j] += 0.01;
  for (let axes: Matrix = { ...covariance, data: covariance.data.slice() }; ; ) {
    orthonormalise(kernels, axes);
    orthonormalise(kernels, axes);
    const next = rowProducts(kernels, axes, covariance);
    const variances = Array.from({ length: dim }, (_, j) =>
      Math.sqrt(kernels.sumSquares(sliceRows(next, j, j + 1).data)),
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
    const largest = step === 0 ? kernels.sumSquares(gram.data) ** 0.25 : 1;
    const reach = Math.sqrt(3 / (1 + least + least ** 2));
    const [linear, cubic] = [(1.5 * reach) / largest, -0.5 * (reach / largest) ** 3];
    for (let j = 0; j < rows; j++) gram.data[j * rows + j] -= 1;
    if (kernels.sumSquares(gram.data) < 1e-10 * rows) return current;
    scale(kernels, gram, cubic);
    for (let j = 0; j < rows; j++) gram.data[j * rows + j] += linear + cubic;
    const next = zeros(rows, dim);
    kernels.gemm(next.data, gram.data, current.data, NONE, rows, dim, rows, 0);
    [current, least] = [next, 1.5 * reach * least - 0.5 * (reach * least) ** 3];
    yield;
  }
  return undefined;
}
