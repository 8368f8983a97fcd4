import { UsageError } from "../../core/errors.ts";
import { parseLabels } from "../../core/formats/labels.ts";
import { encodeNeighbours, RESULT_FORMATS, type ResultFormat, type ResultOptions } from "../../core/formats/results.ts";
import { readAll } from "../../core/formats/source.ts";
import { unzipped } from "../../core/formats/vectors/read.ts";
import type { Batches, Neighbours } from "../../core/matrix.ts";
import { blamed } from "./failure.ts";
import { choice, text, type Values } from "./flags.ts";
import { inputName, readWhole } from "./input.ts";
import { formatOfOutput, isTerminal, refuseTerminal, writeEncoded, writeOutput } from "./output.ts";

/** The flags of every command that writes neighbours or candidates. "stream" is the framed stream. */
export const resultFlags = {
  to: choice("output format (or by -o's extension)", ["stream", ...RESULT_FORMATS]),
  labels: text("answer in the labels of this file, whose line N (from 0) names id N; implies --to tsv"),
};
type ResultFlags = Partial<Values<typeof resultFlags>> & { readonly output?: string };

const isText = (format: string): boolean => ["table", "tsv", "jsonl"].includes(format);

/** By --to, else by -o's extension, else a table on a terminal, else `usual`. */
export function resultFormat({ to, output, labels }: ResultFlags, usual: "stream" | "ivecs"): ResultFormat | "stream" {
  const framed = /\.(neighbou?rs|candidates)$/i.test(output ?? "");
  const named = to ?? (framed ? "stream" : formatOfOutput(output, RESULT_FORMATS));
  const format = named ?? (isTerminal(output) ? "table" : labels ? "tsv" : usual);
  if (labels && !isText(format)) throw new UsageError(`${format} holds ids, not --labels; use --to tsv or --to jsonl`);
  return format;
}

async function readLabels(path: string): Promise<(id: bigint) => string> {
  const label = await readWhole(path, async (bytes) => parseLabels(await readAll((await unzipped([bytes])).rest())));
  return (id) => {
    try {
      return label(id);
    } catch (error) {
      throw blamed(inputName(path), error);
    }
  };
}

export interface Writing<Batch> extends Pick<ResultOptions, "metric"> {
  /** The format in a pipe when no flag names one. */
  readonly usual: "stream" | "ivecs";
  /** Frames the batches, for the format "stream". */
  readonly stream: (batches: Batches<Batch>) => Batches<Uint8Array>;
}

/** Writes each batch as it comes, where the format allows. */
export async function writeNeighbours<Batch extends Neighbours>(
  batches: Batches<Batch>,
  flags: ResultFlags,
  { usual, stream, metric }: Writing<Batch>,
): Promise<void> {
  const format = resultFormat(flags, usual);
  if (!isText(format)) refuseTerminal(flags.output, "use --to tsv");
  if (format === "stream") return writeOutput(flags.output, stream(batches));
  const label = flags.labels ? await readLabels(flags.labels) : undefined;
  return writeEncoded(flags.output, encodeNeighbours(batches, format, { metric, label }));
}
