import { UsageError } from "../../core/errors.ts";
import {
  encodeNeighbours,
  holdsLabels,
  isText,
  RESULT_FORMATS,
  type ResultFormat,
  type ResultOptions,
} from "../../core/formats/results.ts";
import type { Batches, Neighbours } from "../../core/matrix.ts";
import type { Origin } from "../../core/types/results.ts";
import { formatOfOutput, isTerminal, refuseTerminal, writeEncoded, writeOutput } from "../../lib/io/output.ts";
import { choice, paths, type Values } from "./flags.ts";
import { type Labeller, type OwnLabels, openLabeller } from "./labels.ts";

/** The flags of every command that writes neighbours or candidates. "stream" is the framed stream. */
export const resultFlags = {
  to: choice("output format (or by -o's extension)", ["stream", ...RESULT_FORMATS]),
  labels: paths("answer in the labels of these files, whose line N (from 0) names id N; implies --to tsv"),
};
type ResultFlags = Partial<Values<typeof resultFlags>> & { readonly output?: string; readonly labelColumn?: string };

/** By --to, else by -o's extension, else a table on a terminal, else `usual`. */
export function resultFormat(
  { to, output, ...flags }: ResultFlags,
  usual: "stream" | ResultFormat,
): ResultFormat | "stream" {
  const labels = flags.labels ?? flags.labelColumn;
  const framed = /\.(neighbou?rs|candidates)$/i.test(output ?? "");
  const named = to ?? (framed ? "stream" : formatOfOutput(output, RESULT_FORMATS));
  const format = named ?? (isTerminal(output) ? "table" : labels ? "tsv" : usual);
  if (labels && !holdsLabels(format))
    throw new UsageError(`${format} holds ids, not --labels; use --to tsv, csv, jsonl, parquet or arrow`);
  return format;
}

/** Passes the batches on, once the first has shown that the labels fit their base. */
async function* fitting<Batch extends { readonly origin: Origin }>(
  batches: Batches<Batch>,
  { check }: Labeller,
): AsyncGenerator<Batch> {
  let checked = false;
  for await (const batch of batches) {
    if (!checked) check(batch.origin);
    checked = true;
    yield batch;
  }
}

export interface Writing<Batch> extends Pick<ResultOptions, "metric">, OwnLabels {
  /** The format in a pipe when no flag names one. */
  readonly usual: "stream" | "ivecs";
  /** Frames the batches, for the format "stream". */
  readonly stream: (batches: Batches<Batch>) => Batches<Uint8Array>;
}

/** Writes each batch as it comes, where the format allows. */
export async function writeNeighbours<Batch extends Neighbours & { readonly origin: Origin }>(
  batches: Batches<Batch>,
  flags: ResultFlags,
  { usual, stream, metric, ...own }: Writing<Batch>,
): Promise<void> {
  const format = resultFormat(flags, usual);
  if (!isText(format)) refuseTerminal(flags.output, "use --to tsv");
  if (format === "stream") return writeOutput(flags.output, stream(batches));
  const labeller = await openLabeller(flags, own);
  const checked = labeller ? fitting(batches, labeller) : batches;
  return writeEncoded(flags.output, encodeNeighbours(checked, format, { metric, label: labeller?.label }));
}
