import { extname } from "node:path";
import { formatNeighbours, RESULT_FORMATS, type ResultFormat, type ResultOptions } from "../../core/formats/results.ts";
import type { Batches, Neighbours } from "../../core/matrix.ts";
import { choice, type Values } from "./flags.ts";
import { isTerminal, refuseTerminal, writeOutput } from "./output.ts";

/** The flag of every command that writes neighbours or candidates. "stream" is the framed stream. */
export const resultFlags = { to: choice("output format (or by -o's extension)", ["stream", ...RESULT_FORMATS]) };
type ResultFlags = Values<typeof resultFlags> & { readonly output?: string };

/** By --to, else by -o's extension, else a table on a terminal, else `usual`. */
export function resultFormat({ to, output }: ResultFlags, usual: "stream" | "ivecs"): ResultFormat | "stream" {
  const extension = extname(output ?? "")
    .slice(1)
    .toLowerCase();
  const named = extension === "neighbours" ? "stream" : RESULT_FORMATS.find((format) => format === extension);
  return to ?? named ?? (isTerminal(output) ? "table" : usual);
}

export interface Writing<Batch> extends ResultOptions {
  /** The format in a pipe when no flag names one. */
  readonly usual: "stream" | "ivecs";
  /** Frames the batches, for the format "stream". */
  readonly stream: (batches: Batches<Batch>) => Batches<Uint8Array>;
}

/** Writes each batch as it comes, where the format allows. */
export function writeNeighbours<Batch extends Neighbours>(
  batches: Batches<Batch>,
  flags: ResultFlags,
  writing: Writing<Batch>,
): Promise<void> {
  const format = resultFormat(flags, writing.usual);
  if (!["table", "tsv", "jsonl"].includes(format)) refuseTerminal(flags.output, "use --to tsv");
  return writeOutput(
    flags.output,
    format === "stream" ? writing.stream(batches) : formatNeighbours(batches, format, writing),
  );
}
