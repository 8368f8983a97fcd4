import type { Kernels } from "../../kernels/index.ts";
import type { Codes, Matrix } from "../../matrix.ts";
import type { ChainShape } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";
import { layerWidths } from "../../model/tables.ts";
import { type Learner, learnerOf } from "../learner.ts";
import { createOptimiser, type OptimiserSettings } from "../optimiser.ts";
import { additiveGradient } from "./additive.ts";
import { nativeChainGradient } from "./chain-gradient.ts";
import { nativeTableGradient, type TableBatch } from "./table-gradient.ts";

/** The loss that a learner reports for it is the decoder's mean squared error. */
export interface ChainStep {
  /** (rows, groups * width). A learner may overwrite them. */
  readonly vectors: Matrix;
  /** (rows, bytes) */
  readonly codes: Codes;
  /** As in `ChainBatch`. */
  readonly earlyWeight: number;
  /** As in `ChainBatch`. */
  readonly guessWeight: number;
  /** How far the decoder's targets move from the vectors towards their additive reconstructions. */
  readonly shrinkage: number;
}

export interface LearnerSetup {
  /** The chain's. */
  readonly shape: ChainShape;
  /** Exactly this many come in each step. */
  readonly rows: number;
  /** The parameters to learn, or an earlier state. */
  readonly start: Tensors;
  /** The optimiser's. */
  readonly settings: OptimiserSettings;
}

/** The default recipe's two learners, on one device. */
export interface Learners {
  /** Learns the decoder and the additive codebooks. */
  chain(kernels: Kernels, setup: LearnerSetup): Learner<ChainStep>;
  /** `fixed` holds the additive codebooks and their norms. */
  tables(kernels: Kernels, setup: LearnerSetup, fixed: Tensors): Learner<TableBatch>;
}

/** Fills the gradients of the chain and of the additive codebooks, and returns the chain's error. */
export function chainObjective(kernels: Kernels, shape: ChainShape, rows: number) {
  const chainGradient = nativeChainGradient(kernels, shape, rows);
  const fitAdditive = additiveGradient(kernels, shape, rows);
  return (gradients: Tensors, parameters: Tensors, { vectors, codes, shrinkage, ...weights }: ChainStep): number => {
    const { data, dim: width } = vectors;
    const sums = fitAdditive(gradients, parameters, vectors, codes);
    kernels.scale({ out: data, a: 1 - shrinkage, x: data, rows, width });
    kernels.axpy({ out: data, a: shrinkage, x: sums.data, y: data, rows, width });
    return chainGradient(gradients, parameters, { targets: vectors, codes, ...weights });
  };
}

export const nativeLearners: Learners = {
  chain(kernels, { shape, rows, start, settings }) {
    const optimiser = createOptimiser(kernels, start, settings);
    const objective = chainObjective(kernels, shape, rows);
    return learnerOf(optimiser, (step) => objective(optimiser.gradients, optimiser.parameters, step));
  },
  tables(kernels, { shape, rows, start, settings }, fixed) {
    const optimiser = createOptimiser(kernels, start, settings);
    const objective = nativeTableGradient(kernels, shape, layerWidths(start), rows);
    const parameters = { ...fixed, ...optimiser.parameters };
    return learnerOf(optimiser, (step) => objective(optimiser.gradients, parameters, step));
  },
};
