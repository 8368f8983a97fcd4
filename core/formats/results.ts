// Neighbours in the formats that other programs read.

import { bytesOf } from "../bytes.ts";
import { DataError, option, phrase } from "../errors.ts";
import { wordsOf } from "../ids.ts";
import type { Batches, Metric, Neighbours } from "../matrix.ts";
import { countOf, type QueryLabels } from "../types/results.ts";
import { type Answer, type AnswerBatch, type Name, scoreName, type TextColumns } from "./answers.ts";
import { binHeader, type Encoded, npyHeader, shortFloat } from "./encoded.ts";
import { csvLabel, escapeControls, escapeLabel, jsonString } from "./labels.ts";
import { withHeaders } from "./vectors/write.ts";

export const RESULT_FORMATS = ["ivecs", "ibin", "npy", "tsv", "csv", "jsonl", "table", "parquet", "arrow"] as const;
export type ResultFormat = (typeof RESULT_FORMATS)[number];

export const isText = (format: string): boolean => ["table", "tsv", "csv", "jsonl"].includes(format);
export const holdsLabels = (format: string): boolean => isText(format) || format === "parquet" || format === "arrow";

export interface ResultOptions {
  /** For batches that do not carry their origin. */
  readonly metric?: Metric;
  /** Stands in for each id, in text. */
  readonly label?: (id: bigint) => string;
}

type Batch = Neighbours & QueryLabels & { readonly origin?: { readonly metric: Metric } };

const TEXT_A_CHUNK = 1 << 20;

function narrowIds(ids: BigInt64Array, format: ResultFormat): Uint8Array {
  const words = wordsOf(ids);
  const narrow = new Int32Array(ids.length);
  for (let i = 0; i < ids.length; i++) {
    narrow[i] = words[2 * i];
    if (words[2 * i + 1] === narrow[i] >> 31) continue;
    throw new DataError(
      phrase`id ${ids[i]} is too large for ${format}, which holds 32 bits; use ${option("to", "npy")}, tsv or jsonl`,
    );
  }
  return bytesOf(narrow);
}

const tableRow = (query: unknown, rank: unknown, id: string, distance: string, label?: string): string =>
  `${`${query}`.padStart(6)} ${`${rank}`.padStart(5)}  ${id.padStart(12)}  ${distance.padStart(13)}${label === undefined ? "" : `  ${label}`}\n`;

const numbersJson = (name: string, numbers?: readonly number[]): string =>
  numbers ? `,"${name}":[${numbers.map((number) => (Number.isFinite(number) ? shortFloat(number) : "null"))}]` : "";

function answerText(format: ResultFormat, answer: Answer, byWords = false): string {
  const { query, label, names, scores, distances, fields } = answer;
  const quoted = format === "jsonl" ? jsonString : format === "csv" ? csvLabel : escapeLabel;
  const shown = (name: Name): string => (typeof name === "string" ? quoted(name) : String(name));
  const asked = shown(query);
  if (format === "jsonl") {
    const numbers = numbersJson(byWords ? "scores" : "distances", scores) + numbersJson("distances", distances);
    const more = fields ? `,"fields":[${escapeControls(fields.join(","))}]` : "";
    const last = label === undefined ? "" : `,"label":${shown(label)}`;
    return `{"query":${asked},"ids":[${names.map(shown)}]${numbers}${more}${last}}\n`;
  }
  const last = label === undefined ? [] : [shown(label)];
  const line = (score: number, rank: number): string => {
    if (format === "table")
      return tableRow(asked, rank, shown(names[rank]), String(Number(score.toPrecision(7))), ...last);
    return `${[asked, rank, shown(names[rank]), shortFloat(score), ...last].join(format === "csv" ? "," : "\t")}\n`;
  };
  return scores.map(line).join("");
}

/** Each batch is encoded as soon as it comes. A header waits for the first query, which says whether there are labels. */
async function* encodeText(batches: Batches<AnswerBatch>, format: ResultFormat): AsyncGenerator<string> {
  let begun = false;
  let score = "distance";
  const header = (...more: string[]): string =>
    format === "csv"
      ? `${["query,rank,id", score, ...more]}\n`
      : format === "table"
        ? tableRow("query", "rank", "id", score, ...more)
        : "";
  for await (const { metric, byWords, answers } of batches) {
    score = scoreName(metric, byWords);
    let text = "";
    for (const answer of answers) {
      if (!begun) text += answer.label === undefined ? header() : header("label");
      begun = true;
      text += answerText(format, answer, byWords);
      if (text.length < TEXT_A_CHUNK) continue;
      yield text;
      text = "";
    }
    if (text) yield text;
  }
  if (!begun && format === "csv") yield header();
}

/** In a format that holds labels. */
export async function* encodeAnswers(
  batches: Batches<AnswerBatch>,
  format: ResultFormat,
  text: TextColumns,
): AsyncGenerator<string | Uint8Array> {
  if (isText(format)) return yield* encodeText(batches, format);
  const { encodeArrow, encodeParquet } = await import("./result-tables.ts");
  yield* (format === "arrow" ? encodeArrow : encodeParquet)(batches, text);
}

async function* answersOf(batches: Batches<Batch>, options: ResultOptions): AsyncGenerator<AnswerBatch> {
  let asked = 0;
  for await (const batch of batches) {
    const { queries, k, ids, distances, origin } = batch;
    const metric = origin?.metric ?? options.metric;
    function* answers(first: number): Generator<Answer> {
      for (let query = 0; query < queries; query++) {
        const start = query * k;
        const end = query * k + countOf(batch, query);
        yield {
          query: first + query,
          label: batch.queryLabels?.[query],
          names: Array.from(ids.subarray(start, end), (id) => options.label?.(id) ?? id),
          // Inner products are stored negated, so that lower is always nearer.
          scores: Array.from(distances.subarray(start, end), (value) => (metric === "ip" ? -value : value)),
        };
      }
    }
    yield { metric, answers: answers(asked) };
    asked += queries;
  }
}

/** Each batch is encoded as soon as it comes. The binary formats hold ids alone, with -1 after a short list. */
export function encodeNeighbours(batches: Batches<Batch>, format: ResultFormat, options: ResultOptions = {}): Encoded {
  if (holdsLabels(format))
    return { body: encodeAnswers(answersOf(batches, options), format, { ids: !!options.label }) };
  let count = 0;
  let width = 0;
  async function* body(): AsyncGenerator<Uint8Array> {
    for await (const { queries, k, ids } of batches) {
      if (format === "npy") yield bytesOf(ids);
      else if (format === "ibin") yield narrowIds(ids, format);
      else yield withHeaders(narrowIds(ids, format), queries, k);
      count += queries;
      width = k;
    }
  }
  if (format === "npy") return { body: body(), header: () => npyHeader("<i8", count, width) };
  return { body: body(), header: format === "ibin" ? () => binHeader(count, width) : undefined };
}
