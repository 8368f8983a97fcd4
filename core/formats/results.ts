// Neighbours in the formats that other programs read.

import { bytesOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { wordsOf } from "../ids.ts";
import type { Batches, Metric, Neighbours } from "../matrix.ts";
import { countOf } from "../types/results.ts";
import { binHeader, type Encoded, npyHeader, shortFloat } from "./encoded.ts";
import { csvLabel, escapeLabel, jsonString } from "./labels.ts";
import { withHeaders } from "./vectors/write.ts";

export const RESULT_FORMATS = ["ivecs", "ibin", "npy", "tsv", "csv", "jsonl", "table"] as const;
export type ResultFormat = (typeof RESULT_FORMATS)[number];

export interface ResultOptions {
  /** For batches that do not carry their origin. */
  readonly metric?: Metric;
  /** Stands in for each id, in text. */
  readonly label?: (id: bigint) => string;
}

type Batch = Neighbours & { readonly origin?: { readonly metric: Metric } };

const TEXT_A_CHUNK = 1 << 20;

function narrowIds(ids: BigInt64Array, format: ResultFormat): Uint8Array {
  const words = wordsOf(ids);
  const narrow = new Int32Array(ids.length);
  for (let i = 0; i < ids.length; i++) {
    narrow[i] = words[2 * i];
    if (words[2 * i + 1] === narrow[i] >> 31) continue;
    throw new DataError(`id ${ids[i]} is too large for ${format}, which holds 32 bits; use --to npy, tsv or jsonl`);
  }
  return bytesOf(narrow);
}

const tableRow = (query: unknown, rank: unknown, id: string, distance: string): string =>
  `${`${query}`.padStart(6)} ${`${rank}`.padStart(5)}  ${id.padStart(12)}  ${distance.padStart(13)}\n`;

function queryText(
  format: ResultFormat,
  query: number,
  ids: BigInt64Array,
  scores: number[],
  label?: (id: bigint) => string,
): string {
  if (format === "jsonl") {
    const names = label ? Array.from(ids, (id) => jsonString(label(id))) : ids;
    const distances = scores.map((score) => (Number.isFinite(score) ? shortFloat(score) : "null"));
    return `{"query":${query},"ids":[${names.join(",")}],"distances":[${distances.join(",")}]}\n`;
  }
  const line = (score: number, rank: number): string => {
    const name = label ? (format === "csv" ? csvLabel : escapeLabel)(label(ids[rank])) : String(ids[rank]);
    if (format === "csv") return `${query},${rank},${name},${shortFloat(score)}\n`;
    if (format === "tsv") return `${query}\t${rank}\t${name}\t${shortFloat(score)}\n`;
    return tableRow(query, rank, name, String(Number(score.toPrecision(7))));
  };
  return scores.map(line).join("");
}

/** Inner products are stored negated, so that lower is always nearer. */
const isProduct = (batch: Batch, { metric }: ResultOptions): boolean => (batch.origin?.metric ?? metric) === "ip";
const scoreName = (product: boolean): string => (product ? "product" : "distance");

function* toText(batch: Batch, first: number, format: ResultFormat, options: ResultOptions): Generator<string> {
  const { queries, k, ids, distances } = batch;
  const product = isProduct(batch, options);
  let text = format === "table" && first === 0 && queries ? tableRow("query", "rank", "id", scoreName(product)) : "";
  for (let query = 0; query < queries; query++) {
    const [start, end] = [query * k, query * k + countOf(batch, query)];
    const scores = Array.from(distances.subarray(start, end), (value) => (product ? -value : value));
    text += queryText(format, first + query, ids.subarray(start, end), scores, options.label);
    if (text.length < TEXT_A_CHUNK && query < queries - 1) continue;
    yield text;
    text = "";
  }
}

/** Each batch is encoded as soon as it comes. The binary formats hold ids alone, with -1 after a short list. */
export function encodeNeighbours(batches: Batches<Batch>, format: ResultFormat, options: ResultOptions = {}): Encoded {
  let [count, width] = [0, 0];
  async function* body(): AsyncGenerator<Uint8Array | string> {
    let needsHeader = format === "csv";
    for await (const batch of batches) {
      const { queries, k, ids } = batch;
      if (needsHeader) yield `query,rank,id,${scoreName(isProduct(batch, options))}\n`;
      needsHeader = false;
      if (format === "npy") yield bytesOf(ids);
      else if (format === "ibin") yield narrowIds(ids, format);
      else if (format === "ivecs") yield withHeaders(narrowIds(ids, format), queries, k);
      else yield* toText(batch, count, format, options);
      [count, width] = [count + queries, k];
    }
  }
  if (format === "npy") return { body: body(), header: () => npyHeader("<i8", count, width) };
  return { body: body(), header: format === "ibin" ? () => binHeader(count, width) : undefined };
}
