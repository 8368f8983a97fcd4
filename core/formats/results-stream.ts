// Candidates and neighbours. One frame a query makes the bytes independent of batches, and lets no answer wait.
import { bytesOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { type Kernels, plainKernels } from "../kernels/index.ts";
import { MAX_K } from "../limits.ts";
import { type Batches, METRICS, sliceRows } from "../matrix.ts";
import type { NamedModel } from "../model/model.ts";
import {
  type Answers,
  areCandidates,
  type Candidates,
  countOf,
  type Origin,
  sliceResults,
  widthOf,
} from "../types/results.ts";
import { createFrameWriter, type FrameWriter, LABEL_FRAME } from "./frames.ts";
import { decodeModel, packModel } from "./model-file.ts";
import { joinBytes } from "./source.ts";
import {
  type Header,
  hashField,
  integerField,
  type Kind,
  malformed,
  parseRanges,
  rangesText,
  readStreams,
  type StreamReader,
  splitRecords,
  wrongKind,
} from "./stream.ts";

const headerText = (kind: string, { metric, model, wanted, ranges, count, ragged, patience }: Origin) => ({
  kind,
  metric,
  model,
  wanted,
  ranges: rangesText(ranges),
  count,
  ragged,
  patience,
});

/** One query, without its padding. */
function trimmed(batch: Answers | Candidates, query: number): Answers | Candidates {
  const one = sliceResults(batch, query, query + 1);
  const k = countOf(batch, query);
  const codes = areCandidates(one) && { codes: sliceRows(one.codes, 0, k) };
  return { ...one, ...codes, k, ids: one.ids.subarray(0, k), distances: one.distances.subarray(0, k) };
}

const fieldsOf = (batch: Answers | Candidates): ArrayBufferView[] =>
  areCandidates(batch)
    ? [batch.ids, new Float32Array(batch.distances), batch.vectors.data, batch.codes.data]
    : [batch.ids, batch.distances, batch.fingerprints];

/** Full queries in a row are framed together. */
function* framesOf(writer: FrameWriter, type: string, batch: Answers | Candidates): Generator<Uint8Array> {
  for (let start = 0, end = 0; start < batch.queries; start = ++end) {
    while (end < batch.queries && !(batch.origin.ragged && countOf(batch, end) < batch.k)) end++;
    yield* writer.frames(type, end - start, ...fieldsOf(sliceResults(batch, start, end)));
    if (end < batch.queries) yield* writer.frames(type, 1, ...fieldsOf(trimmed(batch, end)));
  }
}

function* labelledFramesOf(writer: FrameWriter, type: string, batch: Answers | Candidates): Generator<Uint8Array> {
  for (const [query, label] of batch.queryLabels?.entries() ?? []) {
    yield* writer.frames(LABEL_FRAME, 1, Buffer.from(label));
    yield* framesOf(writer, type, sliceResults(batch, query, query + 1));
  }
}

/** Writes a candidates stream or a neighbours stream, as the batches are. */
export async function* writeResults(
  batches: Batches<Answers | Candidates>,
  kernels?: Kernels,
): AsyncGenerator<Uint8Array> {
  let writer: FrameWriter | undefined;
  let count = 0;
  for await (const batch of batches) {
    const [kind, type] = areCandidates(batch) ? ["candidates", "CAND"] : ["neighbours", "NEAR"];
    if (!writer) {
      writer = createFrameWriter(kernels);
      yield writer.begin(headerText(kind, batch.origin));
      if (areCandidates(batch)) yield* writer.frames("MODL", 1, packModel(batch.decoder, "decoder"));
    }
    if (!batch.queryLabels) yield* framesOf(writer, type, batch);
    else if (batch.queries) yield joinBytes([...labelledFramesOf(writer, type, batch)]);
    count += batch.queries;
  }
  if (writer) yield writer.end(count);
}

function parseOrigin(header: Header): Origin {
  const metric = METRICS.find((name) => name === header.metric);
  if (!metric) throw malformed("the header lacks its metric");
  const origin = {
    metric,
    model: header.model === null ? null : hashField(header),
    wanted: integerField(header, "wanted", 1, Number.MAX_SAFE_INTEGER),
    ranges: parseRanges(header.ranges),
    ...(header.count !== undefined && { count: integerField(header, "count", 0, Number.MAX_SAFE_INTEGER) }),
    ...(header.ragged === true && { ragged: true }),
    ...(Number(header.patience) >= 1 && { patience: Number(header.patience) }),
  };
  if (widthOf(origin) > MAX_K) throw malformed(`the header promises more than ${MAX_K} results a query`);
  return origin;
}

/** A frame is ids, distances, `own` bytes about the query, and a code of `bytes` for each id. Short ones are padded. */
function split(
  payloads: Uint8Array[],
  origin: Origin,
  Distances: typeof Float32Array | typeof Float64Array,
  own: number,
  bytes = 0,
) {
  const k = widthOf(origin);
  const sizesFor = (count: number): number[] => [8 * count, Distances.BYTES_PER_ELEMENT * count, own, bytes * count];
  const perResult = 8 + Distances.BYTES_PER_ELEMENT + bytes;
  function padded(payload: Uint8Array): Uint8Array {
    const count = (payload.length - own) / perResult;
    if (!(Number.isInteger(count) && count >= 0 && count < k)) return payload;
    const fields = [
      new BigInt64Array(k).fill(-1n),
      new Distances(k).fill(Infinity),
      new Uint8Array(own),
      new Uint8Array(k * bytes),
    ].map(bytesOf);
    for (const [i, field] of splitRecords([payload], sizesFor(count)).entries()) fields[i].set(new Uint8Array(field));
    return joinBytes(fields);
  }
  const [ids, stored, ...rest] = splitRecords(origin.ragged ? payloads.map(padded) : payloads, sizesFor(k));
  const distances = new Float64Array(new Distances(stored));
  return { common: { origin, queries: payloads.length, k, ids: new BigInt64Array(ids), distances }, rest };
}

const answersReader = (origin: Origin): StreamReader<Answers> => ({
  items: "NEAR",
  decode(payloads, _, queryLabels) {
    const { common, rest } = split(payloads, origin, Float64Array, 4);
    return {
      batches: [{ ...common, ...(queryLabels && { queryLabels }), fingerprints: new Uint32Array(rest[0]) }],
      count: payloads.length,
    };
  },
});

function candidatesReader(kernels: Kernels, origin: Origin): StreamReader<Candidates> {
  let decoder: NamedModel | undefined;
  return {
    items: "CAND",
    model(payload) {
      decoder = decodeModel(payload, "decoder");
    },
    decode(payloads, _, queryLabels) {
      if (decoder?.hash !== origin.model) throw malformed("the candidates lack their model's decoder");
      const { dim, bytes } = decoder.settings;
      const { common, rest } = split(payloads, origin, Float32Array, 4 * dim, bytes);
      const vectors = { data: new Float32Array(rest[0]), rows: common.queries, dim };
      const codes = { data: new Uint8Array(rest[1]), rows: common.ids.length, dim: bytes };
      if (!kernels.finiteFloats({ bytes: bytesOf(vectors.data) })) throw malformed("a query holds NaN or infinity");
      return {
        batches: [{ ...common, ...(queryLabels && { queryLabels }), decoder, vectors, codes }],
        count: payloads.length,
      };
    },
  };
}

/** Streams in a row hold further queries, so they must have searched the same base in the same way. */
function read(chunks: Batches<Uint8Array>, wanted: Kind, kernels = plainKernels): AsyncGenerator<Answers | Candidates> {
  let first: string | undefined;
  return readStreams<Answers | Candidates>(
    chunks,
    wanted,
    (header) => {
      if (header.kind !== "candidates" && header.kind !== wanted) throw wrongKind(header.kind, wanted);
      const origin = parseOrigin(header);
      const text = JSON.stringify(headerText(header.kind, origin));
      first ??= text;
      if (text !== first)
        throw new DataError("results of different searches follow each other; join shards with unq-merge");
      return header.kind === "candidates" ? candidatesReader(kernels, origin) : answersReader(origin);
    },
    kernels,
  );
}

export const readCandidates = (chunks: Batches<Uint8Array>, kernels?: Kernels) =>
  read(chunks, "candidates", kernels) as AsyncGenerator<Candidates>;

/** Reads a candidates stream or a neighbours stream. */
export const readResults = (chunks: Batches<Uint8Array>) => read(chunks, "neighbours");
