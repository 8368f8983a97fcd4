// The labels that stand in for ids: those of --labels, or those of the vectors' own files.
import { DataError, UsageError } from "../../core/errors.ts";
import { checkLabelsFit, checkLabelsInStep, joinLabels, type Labels, parseLabels } from "../../core/formats/labels.ts";
import { readAll } from "../../core/formats/source.ts";
import { unzipped } from "../../core/formats/vectors/read.ts";
import type { Origin } from "../../core/types/results.ts";
import { blameNow } from "../../lib/io/failure.ts";
import { type Input, inputName, usingInput } from "../../lib/io/input.ts";
import { note } from "../../lib/io/stderr.ts";
import { shardsAmong } from "./vectors.ts";

const labelsIn = async ({ source }: Input): Promise<Labels> =>
  parseLabels(await readAll((await unzipped(source)).rest()));

/** The files are read as one. */
export async function readLabels(paths: readonly string[]): Promise<Labels> {
  const parts: Labels[] = [];
  for (const path of shardsAmong(paths)) parts.push(await usingInput(path, labelsIn));
  return joinLabels(parts);
}

export interface OwnLabels {
  /** Of the base's rows, from the one whose id is `firstId`. They must be there once the first results are. */
  readonly own?: readonly (string | undefined)[];
  /** The id of the first of those rows. */
  readonly firstId?: bigint;
}

export interface Labeller {
  /** What stands in for this id. */
  label(id: bigint): string;
  /** Throws, or gives a note, if the labels do not fit the base that was searched. */
  check(origin: Origin): void;
}

export async function openLabeller(
  { labels: paths, labelColumn }: { readonly labels?: readonly string[]; readonly labelColumn?: string },
  { own = [], firstId = 0n }: OwnLabels,
): Promise<Labeller | undefined> {
  if (paths && labelColumn !== undefined)
    throw new UsageError("--labels and --label-column both give the labels; pick one");
  if (labelColumn !== undefined) {
    const missing = (id: bigint): never => {
      throw new DataError(`the row with id ${id} has nothing in --label-column; give every row a label`);
    };
    return { label: (id) => own[Number(id - firstId)] ?? missing(id), check() {} };
  }
  if (!paths) return undefined;
  const labels = await readLabels(paths);
  const name = inputName(paths[0]);
  return {
    label: (id) => blameNow(name, () => labels(id)),
    check({ ranges }) {
      const doubt = blameNow(name, () => checkLabelsFit(labels, ranges));
      if (doubt) note(`${name}: ${doubt}`);
      blameNow(name, () => checkLabelsInStep(labels, own, firstId));
    },
  };
}
