// For the commands that rescore from the original vectors.
import type { Kernels } from "../../core/kernels/index.ts";
import type { OpenOriginals } from "../../lib/io/originals.ts";
import { noteOnce, type ReaderFlags, shardsAmong } from "./vectors.ts";

interface Rescoring extends ReaderFlags {
  readonly vectors?: readonly string[];
  readonly labels?: readonly string[];
  readonly labelColumn?: string;
}

/** The files of --vectors, if there are any. Their own labels are read where they are asked for, or can check --labels. */
export async function openRescoring(
  kernels: Kernels,
  flags: Rescoring,
  dim: number,
): Promise<OpenOriginals | undefined> {
  const { vectors, from, dataset, column, binary, labelColumn } = flags;
  if (!vectors) return undefined;
  const labels = labelColumn !== undefined || (flags.labels ? "incidental" : false);
  const { readOriginals } = await import("../../lib/io/originals.ts");
  return readOriginals(kernels, shardsAmong(vectors), {
    from,
    dataset,
    column,
    binary,
    dim,
    labels,
    labelColumn,
    note: noteOnce,
  });
}
