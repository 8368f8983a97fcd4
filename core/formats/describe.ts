// What a stream or a model is, found by reading and checking all of it.
import { coverOf } from "../id-set.ts";
import { countIds, type IdRange, idRange, joinRanges } from "../ids.ts";
import type { Batches } from "../matrix.ts";
import { type NamedModel, ownRecall } from "../model/model.ts";
import type { Index } from "../types/index.ts";
import { areCandidates, sizeOfBase } from "../types/results.ts";
import { readCodes } from "./codes-stream.ts";
import { readFrames } from "./frames.ts";
import { decodeModel, hashModel } from "./model-file.ts";
import { readResults } from "./results-stream.ts";
import { decodeSafetensors } from "./safetensors.ts";
import { type Kind, malformed, parseHeader } from "./stream.ts";
import { readTriplets } from "./triplets-stream.ts";

export type Description = Readonly<Record<string, string | number | boolean | null | string[] | string[][]>>;

const SHOWN_RANGES = 100;

/** The first and the last id of each range, as text, since JSON's numbers lose bits past 2^53. */
const listIds = (ranges: readonly IdRange[]): string[][] => ranges.map(([start, end]) => [`${start}`, `${end - 1n}`]);

function checkHash(model: NamedModel): void {
  if (hashModel(model) !== model.hash) throw malformed("the model's hash is not that of its contents");
}

export function describeSafetensors(file: Uint8Array): Description {
  const { tensors, metadata } = decodeSafetensors(file);
  const parameters = Object.values(tensors).reduce((sum, { data }) => sum + data.length, 0);
  if (metadata.unq !== "model") return { kind: metadata.unq ?? "checkpoint", parameters };
  const model = decodeModel(file);
  checkHash(model);
  return { kind: "model", model: model.hash, ...model.settings, parameters };
}

async function describeCodes(chunks: Batches<Uint8Array>): Promise<Description> {
  let about = {};
  let ranges = [] as IdRange[];
  let carried: NamedModel | undefined;
  for await (const { hash, model, firstId, codes } of readCodes(chunks)) {
    ranges = joinRanges([...ranges, idRange(firstId, codes.rows)]);
    about = { bytes: codes.dim, model: hash };
    carried = model;
  }
  if (carried) checkHash(carried);
  const known = carried && { dim: carried.settings.dim, metric: carried.settings.metric };
  return { kind: "codes", count: countIds(ranges), ids: listIds(ranges), ...about, carriesModel: !!carried, ...known };
}

async function describeTriplets(chunks: Batches<Uint8Array>): Promise<Description> {
  let about = {};
  let count = 0;
  for await (const { metric, vectors, positives, negatives } of readTriplets(chunks)) {
    about = { dim: vectors.dim, metric, positives: positives.dim, negatives: negatives.dim };
    count += vectors.rows;
  }
  return { kind: "triplets", count, ...about };
}

async function describeResults(chunks: Batches<Uint8Array>, kind: Kind): Promise<Description> {
  let about = {};
  let queries = 0;
  for await (const batch of readResults(chunks)) {
    const { metric, model, ranges } = batch.origin;
    const own = areCandidates(batch) && { dim: batch.vectors.dim, bytes: batch.codes.dim };
    about = { k: batch.k, searched: sizeOfBase(batch.origin), ids: listIds(ranges), metric, model, ...own };
    queries += batch.queries;
  }
  return { kind, queries, ...about };
}

/** What a search with the usual settings finds, where tails or else the originals rank its candidates. */
function recallOf({ model, count, centroids, probes, candidates, calibration }: Index): Description {
  if (candidates) return { measuredOn: "the queries that it was tuned on" };
  const own = ownRecall(model, count);
  const ceiling = own < 1 ? `, times the model's ${own.toFixed(3)} with every code searched` : "";
  if (calibration) return { ...calibration.usual, measuredOn: calibration.measuredOn + ceiling };
  const why = probes === centroids.rows ? ", since each query reads every list" : " yet, so each search calibrates it";
  return { measuredOn: `nothing${why}` };
}

/** Reads every list, and so checks it. */
export function describeIndex(index: Index): Description {
  const { model, centroids, probes, candidates = model.settings.candidates, count } = index;
  checkHash(model);
  let longestList = 0;
  for (let list = 0; list < centroids.rows; list++) {
    let rows = 0;
    for (const { ids } of index.read(list)) rows += ids.length;
    longestList = Math.max(longestList, rows);
  }
  const { bytes, scanBytes, dim, metric } = model.settings;
  const ids = listIds(coverOf(index.ids(), SHOWN_RANGES));
  return {
    kind: "index",
    count,
    ids,
    lists: centroids.rows,
    probes,
    ...(candidates && { candidates }),
    ...recallOf(index),
    longestList,
    bytes,
    ...(scanBytes && { scanBytes }),
    model: model.hash,
    dim,
    metric,
  };
}

export async function describeStream(chunks: AsyncGenerator<Uint8Array>): Promise<Description> {
  // The header names the kind, whose reader then starts from the first byte again.
  const seen: Uint8Array[] = [];
  async function* recorded(): AsyncGenerator<Uint8Array> {
    for (let step = await chunks.next(); !step.done; step = await chunks.next()) yield seen[seen.push(step.value) - 1];
  }
  async function* whole(): AsyncGenerator<Uint8Array> {
    yield* seen;
    yield* chunks;
  }
  const [header] = (await readFrames(recorded()).next()).value;
  const { kind } = parseHeader(header.payload);
  if (kind === "index") throw malformed("the index's header does not start with its kind");
  const readers = {
    codes: describeCodes,
    triplets: describeTriplets,
    candidates: describeResults,
    neighbours: describeResults,
  };
  return readers[kind](whole(), kind);
}
