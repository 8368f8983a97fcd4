// Candidates and neighbours. One frame a query makes the bytes independent of batches, and lets no answer wait.
import { DataError } from "../errors.ts";
import { type IdRange, joinRanges } from "../ids.ts";
import { MAX_K } from "../limits.ts";
import { type Batches, METRICS } from "../matrix.ts";
import type { NamedModel } from "../model/model.ts";
import { type Answers, areCandidates, type Candidates, type Origin, widthOf } from "../types/results.ts";
import { createFrameWriter } from "./frames.ts";
import { decodeModel, packModel } from "./model-file.ts";
import {
  allFinite,
  type Header,
  hashField,
  integerField,
  type Kind,
  malformed,
  parseId,
  readStreams,
  type Segment,
  splitRecords,
  wrongKind,
} from "./stream.ts";

const headerText = (kind: string, { metric, model, wanted, ranges }: Origin) => ({
  kind,
  metric,
  model,
  wanted,
  ranges: ranges.map((range) => range.map(String)),
});

const fieldsOf = (batch: Answers | Candidates): ArrayBufferView[] =>
  areCandidates(batch)
    ? [batch.ids, new Float32Array(batch.distances), batch.vectors.data, batch.codes.data]
    : [batch.ids, batch.distances, batch.fingerprints];

/** Writes a candidates stream or a neighbours stream, as the batches are. */
export async function* writeResults(batches: Batches<Answers | Candidates>): AsyncGenerator<Uint8Array> {
  const writer = createFrameWriter();
  let count: number | undefined;
  for await (const batch of batches) {
    const [kind, type] = areCandidates(batch) ? ["candidates", "CAND"] : ["neighbours", "NEAR"];
    if (count === undefined) {
      yield writer.begin(headerText(kind, batch.origin));
      if (areCandidates(batch)) yield* writer.frames("MODL", 1, packModel(batch.decoder, "decoder"));
    }
    yield* writer.frames(type, batch.queries, ...fieldsOf(batch));
    count = (count ?? 0) + batch.queries;
  }
  if (count !== undefined) yield writer.end(count);
}

function parseOrigin(header: Header): Origin {
  const metric = METRICS.find((name) => name === header.metric);
  const { ranges } = header;
  if (!metric || !Array.isArray(ranges)) throw malformed("the header lacks its metric or its ids");
  const origin = {
    metric,
    model: header.model === null ? null : hashField(header),
    wanted: integerField(header, "wanted", 1, Number.MAX_SAFE_INTEGER),
    ranges: joinRanges(ranges.map((range): IdRange => [parseId(range?.[0]), parseId(range?.[1])])),
  };
  if (widthOf(origin) > MAX_K) throw malformed(`the header promises more than ${MAX_K} results a query`);
  return origin;
}

function split(
  payloads: Uint8Array[],
  origin: Origin,
  Distances: typeof Float32Array | typeof Float64Array,
  sizes: number[],
) {
  const k = widthOf(origin);
  const [ids, stored, ...rest] = splitRecords(payloads, [8 * k, Distances.BYTES_PER_ELEMENT * k, ...sizes]);
  const distances = new Float64Array(new Distances(stored));
  const queries = payloads.length;
  return { common: { origin, queries, k, ids: new BigInt64Array(ids), distances }, rest };
}

const answersSegment = (origin: Origin): Segment<Answers> => ({
  items: "NEAR",
  decode(payloads) {
    const { common, rest } = split(payloads, origin, Float64Array, [4]);
    return { batches: [{ ...common, fingerprints: new Uint32Array(rest[0]) }], count: payloads.length };
  },
});

function candidatesSegment(origin: Origin): Segment<Candidates> {
  let decoder: NamedModel | undefined;
  return {
    items: "CAND",
    model(payload) {
      decoder = decodeModel(payload, "decoder");
    },
    decode(payloads) {
      if (decoder?.hash !== origin.model) throw malformed("the candidates lack their model's decoder");
      const { dim, bytes } = decoder.settings;
      const { common, rest } = split(payloads, origin, Float32Array, [4 * dim, widthOf(origin) * bytes]);
      const vectors = { data: new Float32Array(rest[0]), rows: common.queries, dim };
      const codes = { data: new Uint8Array(rest[1]), rows: common.ids.length, dim: bytes };
      if (!allFinite(vectors.data)) throw malformed("a query holds NaN or infinity");
      return { batches: [{ ...common, decoder, vectors, codes }], count: payloads.length };
    },
  };
}

/** Streams in a row hold further queries, so they must have searched the same base in the same way. */
function read(chunks: Batches<Uint8Array>, wanted: Kind): AsyncGenerator<Answers | Candidates> {
  let first: string | undefined;
  return readStreams<Answers | Candidates>(chunks, wanted, (header) => {
    if (header.kind !== "candidates" && header.kind !== wanted) throw wrongKind(header.kind, wanted);
    const origin = parseOrigin(header);
    const text = JSON.stringify(headerText(header.kind, origin));
    first ??= text;
    if (text !== first)
      throw new DataError("results of different searches follow each other; join shards with unq-merge");
    return header.kind === "candidates" ? candidatesSegment(origin) : answersSegment(origin);
  });
}

export const readCandidates = (chunks: Batches<Uint8Array>) => read(chunks, "candidates") as AsyncGenerator<Candidates>;

/** Reads a candidates stream or a neighbours stream. */
export const readResults = (chunks: Batches<Uint8Array>) => read(chunks, "neighbours");
