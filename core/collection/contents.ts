// A collection's files as they stand at one moment, opened.
import { idsOfNumbers } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Matrix, Metric } from "../matrix.ts";
import type { Prober } from "../search/lists.ts";
import type { Searcher } from "../search/searcher.ts";
import type { Segment } from "../segments/segment.ts";
import type { Clustering } from "../types/index.ts";
import type { Originals } from "../types/originals.ts";

/** Row numbers, which rise unless said otherwise. */
export type Rows = Int32Array;

/** Segments of one model, assigned to the same lists. */
export interface Lists {
  readonly searcher: Searcher;
  readonly prober: Prober;
  readonly clustering: Clustering;
  readonly segments: readonly Segment[];
}

export interface Contents {
  readonly kernels: Kernels;
  readonly metric: Metric;
  readonly originals: Originals;
  /** Absent until there is a model. They are opened when first needed, so that their damage stops nothing else. */
  readonly lists?: () => Lists;
}

export const vectorsOf = ({ originals }: Pick<Contents, "originals">, rows: Rows): Matrix =>
  originals.fetch(idsOfNumbers(rows), new Float32Array(rows.length * originals.dim));

const FLOATS_AT_ONCE = 1 << 20;

/** The rows with their vectors, a few at a time. */
export function* readRows(contents: Contents, rows: Rows): Generator<{ rows: Rows; vectors: Matrix }> {
  const step = Math.ceil(FLOATS_AT_ONCE / contents.originals.dim);
  for (let start = 0; start < rows.length; start += step) {
    const some = rows.subarray(start, start + step);
    yield { rows: some, vectors: vectorsOf(contents, some) };
  }
}

/** How far some long work has got. */
export interface Progress {
  readonly phase: "training" | "encoding" | "measuring" | "compacting";
  /** From 0 to 1. */
  readonly done: number;
}
