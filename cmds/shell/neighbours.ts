import { UsageError } from "../../core/errors.ts";
import { checkLabelsFit, type Labels, parseLabels } from "../../core/formats/labels.ts";
import {
  encodeNeighbours,
  holdsLabels,
  RESULT_FORMATS,
  type ResultFormat,
  type ResultOptions,
} from "../../core/formats/results.ts";
import { readAll } from "../../core/formats/source.ts";
import { unzipped } from "../../core/formats/vectors/read.ts";
import type { Batches, Neighbours } from "../../core/matrix.ts";
import type { Origin } from "../../core/types/results.ts";
import { blameNow } from "./failure.ts";
import { choice, text, type Values } from "./flags.ts";
import { inputName, readWhole } from "./input.ts";
import { formatOfOutput, isTerminal, refuseTerminal, writeEncoded, writeOutput } from "./output.ts";
import { note } from "./progress.ts";

/** The flags of every command that writes neighbours or candidates. "stream" is the framed stream. */
export const resultFlags = {
  to: choice("output format (or by -o's extension)", ["stream", ...RESULT_FORMATS]),
  labels: text("answer in the labels of this file, whose line N (from 0) names id N; implies --to tsv"),
};
type ResultFlags = Partial<Values<typeof resultFlags>> & { readonly output?: string };

/** By --to, else by -o's extension, else a table on a terminal, else `usual`. */
export function resultFormat(
  { to, output, labels }: ResultFlags,
  usual: "stream" | ResultFormat,
): ResultFormat | "stream" {
  const framed = /\.(neighbou?rs|candidates)$/i.test(output ?? "");
  const named = to ?? (framed ? "stream" : formatOfOutput(output, RESULT_FORMATS));
  const format = named ?? (isTerminal(output) ? "table" : labels ? "tsv" : usual);
  if (labels && !holdsLabels(format))
    throw new UsageError(`${format} holds ids, not --labels; use --to tsv, csv or jsonl`);
  return format;
}

export const readLabels = (path: string): Promise<Labels> =>
  readWhole(path, async (bytes) => parseLabels(await readAll((await unzipped([bytes])).rest())));

/** Passes the batches on, once the first has shown that the labels fit their base. */
async function* fitting<Batch extends { readonly origin: Origin }>(
  batches: Batches<Batch>,
  labels: Labels,
  name: string,
): AsyncGenerator<Batch> {
  let checked = false;
  for await (const batch of batches) {
    const doubt = !checked && blameNow(name, () => checkLabelsFit(labels, batch.origin.ranges));
    if (doubt) note(`${name}: ${doubt}`);
    checked = true;
    yield batch;
  }
}

export interface Writing<Batch> extends Pick<ResultOptions, "metric"> {
  /** The format in a pipe when no flag names one. */
  readonly usual: "stream" | "ivecs";
  /** Frames the batches, for the format "stream". */
  readonly stream: (batches: Batches<Batch>) => Batches<Uint8Array>;
}

/** Writes each batch as it comes, where the format allows. */
export async function writeNeighbours<Batch extends Neighbours & { readonly origin: Origin }>(
  batches: Batches<Batch>,
  flags: ResultFlags,
  { usual, stream, metric }: Writing<Batch>,
): Promise<void> {
  const format = resultFormat(flags, usual);
  if (!holdsLabels(format)) refuseTerminal(flags.output, "use --to tsv");
  if (format === "stream") return writeOutput(flags.output, stream(batches));
  if (!flags.labels) return writeEncoded(flags.output, encodeNeighbours(batches, format, { metric }));
  const [labels, name] = [await readLabels(flags.labels), inputName(flags.labels)];
  const label = (id: bigint): string => blameNow(name, () => labels(id));
  return writeEncoded(flags.output, encodeNeighbours(fitting(batches, labels, name), format, { metric, label }));
}
