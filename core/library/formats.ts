// The library's readers and writers: the commands' own formats, between bytes and the public types.
import { DataError, UsageError } from "../errors.ts";
import * as stream from "../formats/codes-stream.ts";
import type { Encoded } from "../formats/encoded.ts";
import { readIdMatrix } from "../formats/id-lists.ts";
import { decodeModel, packModel } from "../formats/model-file.ts";
import { encodeNeighbours, RESULT_FORMATS } from "../formats/results.ts";
import { isSafetensors, SIGNATURE_BYTES } from "../formats/safetensors.ts";
import { readAll, type Source } from "../formats/source.ts";
import { BINARY_TYPES, INPUT_FORMATS, type InputFormat } from "../formats/vectors/names.ts";
import { parseVectors, unzipped } from "../formats/vectors/read.ts";
import { encodeVectors, OUTPUT_FORMATS } from "../formats/vectors/write.ts";
import type { Kernels } from "../kernels/index.ts";
import { MAX_ROW_DIM } from "../limits.ts";
import { checkModel } from "../model/codec.ts";
import type { CodeRun } from "../types/codes.ts";
import { listAs } from "./arrays.ts";
import { checkIds, checkOptions, checkValue, codeRuns, oneOf, text, vectorBatches, whole } from "./checks.ts";
import { handleOf, modelOf } from "./handles.ts";
import type {
  Batches,
  Codes,
  Model,
  NeighbourFormat,
  NeighbourIds,
  Neighbours,
  ReadOptions,
  VectorFormat,
  VectorInput,
  Vectors,
} from "./types.ts";

type Chunks = AsyncGenerator<Uint8Array>;

/** `name` is the file's, for its extension. */
export async function* readVectors(
  kernels: Kernels,
  source: Source,
  options: ReadOptions,
  name?: string,
): AsyncGenerator<Vectors> {
  const { from, dim } = checkOptions(options, {
    from: oneOf(INPUT_FORMATS),
    dim: whole(1, MAX_ROW_DIM),
    dataset: text,
    column: text,
    binary: oneOf(BINARY_TYPES),
    header: oneOf([true, false]),
    skipEmptyRows: oneOf([true, false]),
    skip: whole(0),
    limit: whole(0),
  });
  for await (const batch of parseVectors(source, { ...options, from: from as InputFormat, name }, kernels)) {
    if (batch.dim !== (dim ?? batch.dim)) throw new DataError(`has dimension ${batch.dim}, not ${dim}; correct dim`);
    yield batch;
  }
}

export async function readModel(source: Source): Promise<Model> {
  const cursor = await unzipped(source);
  const start = await cursor.peek(SIGNATURE_BYTES);
  const model = decodeModel(isSafetensors(start) ? await readAll(await cursor.whole()) : start);
  checkModel(model);
  return handleOf(model);
}

export async function* readCodes(source: Source, handle: Model): AsyncGenerator<Codes> {
  const model = modelOf(handle);
  for await (const { codes, firstId } of stream.readCodes((await unzipped(source)).rest(), model)) {
    if (codes.rows) yield { ...codes, data: new Uint8Array(codes.data), firstId };
  }
}

export async function readNeighbours(source: Source, name?: string): Promise<NeighbourIds> {
  const { data, rows, dim } = await readIdMatrix(source, name);
  return { queries: rows, k: dim, ids: data };
}

/** Copies each chunk, since writers reuse their memory and a Node stream keeps what it is given. */
async function* chunksOf({ body, header }: Encoded): Chunks {
  const held: Uint8Array[] = [];
  for await (const chunk of body) {
    if (header) held.push(Buffer.from(chunk));
    else yield Buffer.from(chunk);
  }
  if (header) yield* [header(), ...held];
}

export function writeVectors(kernels: Kernels, vectors: Batches<VectorInput>, format: VectorFormat): Chunks {
  checkValue("format", format, oneOf(OUTPUT_FORMATS));
  return chunksOf(encodeVectors(kernels, vectorBatches(kernels, "the vectors", vectors), format));
}

export const writeModel = (handle: Model): Uint8Array => packModel(modelOf(handle), "model");

export async function* writeCodes(codes: Batches<Codes>, handle: Model): Chunks {
  const model = modelOf(handle);
  const runs = codeRuns(codes, handle.bytes);
  let run: CodeRun | undefined = (await runs.next()).value;
  // A stream holds consecutive ids, so each jump starts another, as `cat` would.
  function writeStream(firstId: bigint, carryModel: boolean): Chunks {
    async function* consecutive() {
      for (let nextId = firstId; run?.firstId === nextId; run = (await runs.next()).value) {
        nextId += BigInt(run.codes.rows);
        yield run.codes;
      }
    }
    return chunksOf({ body: stream.writeCodes(consecutive(), model, { firstId, carryModel }) });
  }
  try {
    yield* writeStream(run?.firstId ?? 0n, true);
    while (run) yield* writeStream(run.firstId, false);
  } finally {
    await runs.return(undefined);
  }
}

export function writeNeighbours(neighbours: Neighbours, format: NeighbourFormat): Chunks {
  checkValue("format", format, oneOf(RESULT_FORMATS.filter((name) => name !== "table")));
  const { data: ids, rows: queries, dim: k } = checkIds("the neighbours", neighbours);
  const distances = listAs(Float64Array, neighbours.distances);
  if (distances?.length !== ids.length) {
    throw new UsageError("the neighbours need distances: a Float64Array with one for each id");
  }
  return chunksOf(encodeNeighbours([{ queries, k, ids, distances }], format));
}
