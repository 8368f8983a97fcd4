// Adam scales each weight's step apart, which suits a layer only if its inputs are uncorrelated. They never are, so
// Adam can run in the eigenbasis of the gradient's Gram matrix on the inputs' side: one-sided SOAP (Vyas and others, 2024).
import { alignedFloats } from "../kernels/buffers.ts";
import { ACCUMULATE, BF16, type Kernels, TRANSPOSE_A, TRANSPOSE_B } from "../kernels/index.ts";
import { within } from "../matrix.ts";
import { entry } from "../model/chain.ts";
import { type Tensor, tensor } from "../model/model.ts";
import { orthonormalise } from "./product/orthogonal.ts";

/** Weights are (layers, inputs, outputs), or (inputs, outputs) for one layer. */
export const asStack = (shape: readonly number[]): number[] => [1, ...shape].slice(-3);

/** Both tensors are (layers, inputs, inputs). */
export interface Eigenbasis {
  /** The sum of gradient . gradientᵀ over recent steps. */
  readonly gram: Tensor;
  /** Its eigenvectors, as rows. */
  readonly basis: Tensor;
  /** The flags of the products that turn a step, which may be as coarse as those of its gradient. */
  readonly precision?: number;
}

/** The share of the Gram matrix that outlasts a refresh. */
const GRAM_KEPT = 0.3;
/** As a share of the mean eigenvalue. It keeps inputs that never vary from making the basis dependent. */
const RIDGE = 1e-3;

/** Steps count from 1. The basis moves fastest at the start, so early steps all count, and refreshes come sooner. */
export const addsToGram = (step: number): boolean => step < 64 || step % 4 === 0;
export const refreshesBasis = (step: number): boolean =>
  step % 2 ** Math.max(2, Math.min(6, Math.floor(Math.log2(step)) - 1)) === 0;

export function startingEigenbasis(shape: readonly number[]): Eigenbasis {
  const [layers, inputs] = asStack(shape);
  const gram = tensor([layers, inputs, inputs]);
  const basis = tensor([layers, inputs, inputs]);
  for (let row = 0; row < layers * inputs; row++) basis.data[row * inputs + (row % inputs)] = 1;
  return { gram, basis };
}

/** One round of orthogonal iteration, in place. */
export function refreshBasis(kernels: Kernels, { gram, basis }: Eigenbasis): void {
  const [layers, n] = gram.shape;
  const scaled = alignedFloats(kernels, n * n);
  const next = alignedFloats(kernels, n * n);
  for (let layer = 0; layer < layers; layer++) {
    const own = entry(gram.data, layer, layers);
    const rows = entry(basis.data, layer, layers);
    let trace = 0;
    for (let i = 0; i < n; i++) trace += own[i * n + i];
    kernels.scale({ out: scaled, a: n / (trace + 1e-30), x: own, rows: n, width: n });
    for (let i = 0; i < n; i++) scaled[i * n + i] += RIDGE;
    kernels.gemm({ out: next, a: rows, b: scaled, m: n, n, k: n });
    orthonormalise(kernels, within(next, n, n));
    rows.set(next);
    kernels.scale({ out: own, a: GRAM_KEPT, x: own, rows: n, width: n });
  }
}

/** Takes the gradient of step number `step` into account. */
export function followGradient(kernels: Kernels, eigenbasis: Eigenbasis, { shape, data }: Tensor, step: number): void {
  const [layers, inputs, outputs] = asStack(shape);
  const flags = TRANSPOSE_B | ACCUMULATE | ((eigenbasis.precision ?? 0) & BF16);
  for (let layer = 0; layer < layers && addsToGram(step); layer++) {
    const out = entry(eigenbasis.gram.data, layer, layers);
    const a = entry(data, layer, layers);
    kernels.gemm({ out, a, b: a, m: inputs, n: inputs, k: outputs, flags });
  }
  if (refreshesBasis(step)) refreshBasis(kernels, eigenbasis);
}

function turn(
  kernels: Kernels,
  out: Float32Array,
  { basis, precision = 0 }: Eigenbasis,
  { shape, data }: Tensor,
  flags: number,
): void {
  const [layers, inputs, outputs] = asStack(shape);
  for (let layer = 0; layer < layers; layer++) {
    const into = entry(out, layer, layers);
    const a = entry(basis.data, layer, layers);
    const b = entry(data, layer, layers);
    kernels.gemm({ out: into, a, b, m: inputs, n: outputs, k: inputs, flags: flags | precision });
  }
}

export const intoBasis = (kernels: Kernels, out: Float32Array, eigenbasis: Eigenbasis, values: Tensor): void =>
  turn(kernels, out, eigenbasis, values, 0);

export const addOutOfBasis = (kernels: Kernels, out: Float32Array, eigenbasis: Eigenbasis, values: Tensor): void =>
  turn(kernels, out, eigenbasis, values, TRANSPOSE_A | ACCUMULATE);
