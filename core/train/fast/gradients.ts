import type { Kernels } from "../../kernels/index.ts";
import type { ChainShape } from "../../model/chain.ts";
import { type ChainGradient, nativeChainGradient } from "./chain-gradient.ts";
import { nativeTableGradient, type TableGradient } from "./table-gradient.ts";

/** Who works out the networks' gradients, for batches of exactly `rows`. */
export interface Gradients {
  chain(shape: ChainShape, rows: number): ChainGradient;
  tables(shape: ChainShape, widths: number[], rows: number): TableGradient;
}

export const nativeGradients = (kernels: Kernels): Gradients => ({
  chain: (shape, rows) => nativeChainGradient(kernels, shape, rows),
  tables: (shape, widths, rows) => nativeTableGradient(kernels, shape, widths, rows),
});
