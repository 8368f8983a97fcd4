import { alignedFloats } from "../../kernels/buffers.ts";
import type { Kernels } from "../../kernels/index.ts";
import { type ChainShape, createChainRunner, entry } from "../../model/chain.ts";
import type { Tensors } from "../../model/model.ts";
import { layerWidths } from "../../model/tables.ts";
import { sumByPick } from "../codewords.ts";
import { type Learner, learnerOf } from "../learner.ts";
import { createOptimiser, type OptimiserSettings } from "../optimiser.ts";
import { type ChainGradient, type ChainStep, nativeChainGradient } from "./chain-gradient.ts";
import { nativeTableGradient, type TableBatch } from "./table-gradient.ts";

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

/** Fills the gradients of the chain, and of additive codebooks whose plain sums should come close to the vectors. */
export function chainObjective(kernels: Kernels, shape: ChainShape, rows: number): ChainGradient {
  const { bytes, groups } = shape;
  const width = groups * shape.width;
  const chainGradient = nativeChainGradient(kernels, shape, rows);
  const adder = createChainRunner(kernels, { ...shape, hidden: 0 });
  const sums = alignedFloats(kernels, rows * width);
  const dSums = { data: alignedFloats(kernels, rows * width), rows, dim: width };
  return (gradients, parameters, batch) => {
    const { codes, shrinkage } = batch;
    const { data } = batch.vectors;
    adder.load({ codebooks: parameters["encoder.codebooks"] }).decode(codes, sums);
    kernels.scale({ out: dSums.data, a: 2 / rows, x: sums, rows, width });
    kernels.axpy({ out: dSums.data, a: -2 / rows, x: data, y: dSums.data, rows, width });
    const dCodebooks = gradients["encoder.codebooks"].data.fill(0);
    for (let step = 0; step < bytes; step++) {
      const group = Math.floor((step * groups) / bytes);
      sumByPick(kernels, entry(dCodebooks, step, bytes), dSums, codes, step, group * shape.width);
    }
    kernels.scale({ out: data, a: 1 - shrinkage, x: data, rows, width });
    kernels.axpy({ out: data, a: shrinkage, x: sums, y: data, rows, width });
    return chainGradient(gradients, parameters, batch);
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
