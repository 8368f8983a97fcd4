// Reading models, and codes and indexes from one or more inputs.

import { setImmediate as nextTurn } from "node:timers/promises";
import { allocate, type RandomAccess } from "../../core/bytes.ts";
import { DataError, option, phrase } from "../../core/errors.ts";
import { createCodesReader, otherModel, type StoredCodes } from "../../core/formats/codes-stream.ts";
import { openCursor } from "../../core/formats/cursor.ts";
import { INDEX_SIGNATURE_BYTES, isIndex, type Opening, openIndex, writeIndex } from "../../core/formats/index-file.ts";
import { decodeModel } from "../../core/formats/model-file.ts";
import { isSafetensors, SIGNATURE_BYTES } from "../../core/formats/safetensors.ts";
import { isRandomAccess, readAll } from "../../core/formats/source.ts";
import { unzipped } from "../../core/formats/vectors/read.ts";
import { type IdRange, idRange, joinRanges } from "../../core/ids.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { type NamedModel, shortHash } from "../../core/model/model.ts";
import type { Base } from "../../core/search/candidates.ts";
import { joinRuns } from "../../core/search/runs.ts";
import { type StoredIndex, storedIndex } from "../../core/segments/stored.ts";
import type { CodeRun } from "../../core/types/codes.ts";
import type { Index } from "../../core/types/index.ts";
import { firstAndAll, resume } from "./batches.ts";
import { blame, blamed, blameEach, blameNow } from "./failure.ts";
import { type Input, inputChunks, inputName, openInput, passingChunks } from "./input.ts";
import { openSpool } from "./spool.ts";

/** Looks before it reads on, since a base given in the model's place may be larger than memory. */
export async function readModel(path: string): Promise<NamedModel> {
  const input = openInput(path);
  return blame(input.name, async () => {
    const cursor = await unzipped(input.source);
    const start = await cursor.peek(SIGNATURE_BYTES);
    return decodeModel(isSafetensors(start) ? await readAll(await cursor.whole()) : start);
  }).finally(input.close);
}

type CodesReader = ReturnType<typeof createCodesReader>;

async function* readEach(inputs: Input[], read: CodesReader, chunksIn = inputChunks): AsyncGenerator<StoredCodes> {
  for (const input of inputs) yield* blameEach(input.name, read(chunksIn(input)));
}

/** `openIndex`, where every error goes through `explain`, the later ones of reading included. */
export function openGuardedIndex(
  kernels: Kernels,
  file: RandomAccess,
  opening: Opening,
  explain: (error: unknown) => unknown,
): StoredIndex {
  function guarded<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw explain(error);
    }
  }
  const index = guarded(() => openIndex(kernels, file, opening));
  const { segment } = index;
  return storedIndex(index.codec, index, {
    ...segment,
    idTable: () => guarded(segment.idTable),
    *windows(lists) {
      try {
        yield* segment.windows(lists);
      } catch (error) {
        throw explain(error);
      }
    },
  });
}

/** An index from a pipe is copied to a temporary file, since its lists are read out of order. */
export async function readIndex(
  kernels: Kernels,
  { name, source }: Pick<Input, "name" | "source">,
  memory?: number,
): Promise<StoredIndex> {
  const open = (file: RandomAccess) => openGuardedIndex(kernels, file, { memory }, (error) => blamed(name, error));
  if (isRandomAccess(source)) return open(source);
  const spool = openSpool("an index");
  for await (const chunk of blameEach(name, source)) spool.append(chunk);
  return open(spool);
}

/** Makes an index that is being built searchable, through a temporary file. */
export function openCopy(kernels: Kernels, index: Index): StoredIndex {
  const spool = openSpool("the index");
  for (const chunk of writeIndex(kernels, index)) spool.append(chunk);
  return openIndex(kernels, spool);
}

/** An index, or else the input as it was. */
async function openPart(kernels: Kernels, opened: Input, memory?: number): Promise<StoredIndex | Input> {
  const cursor = openCursor(opened.source);
  const start = await blame(opened.name, () => cursor.peek(INDEX_SIGNATURE_BYTES));
  const input = isRandomAccess(opened.source) ? opened : { ...opened, source: cursor.rest() };
  return isIndex(start) ? readIndex(kernels, input, memory) : input;
}

export interface OpenCodes {
  readonly model: NamedModel;
  /** Every input in its order: an index, or runs of codes that can be read once. */
  readonly parts: (StoredIndex | AsyncIterable<CodeRun>)[];
  readonly indexes: StoredIndex[];
  /** Those that hold plain codes. */
  readonly inputs: Input[];
}

/** Reads as far as the model. No paths mean standard input. `memory` is for lists that cannot be scanned in place. */
export async function openCodes(
  kernels: Kernels,
  paths: string[],
  modelPath?: string,
  memory?: number,
): Promise<OpenCodes> {
  const names = paths.length ? paths : ["-"];
  const opened: (StoredIndex | Input)[] = [];
  for (const input of names.map(openInput))
    opened.push(await openPart(kernels, input, memory && memory / names.length));
  const indexes = opened.filter((part) => "centroids" in part);
  const inputs = opened.filter((part) => "source" in part);
  let model = modelPath === undefined ? indexes[0]?.model : await readModel(modelPath);
  const parts: OpenCodes["parts"] = [];
  for (const [place, part] of opened.entries()) {
    if ("centroids" in part) {
      if (model?.hash !== part.model.hash)
        throw blamed(inputName(names[place]), otherModel(part.model.hash, model?.hash ?? ""));
      parts.push(part);
    } else if (model) parts.push(readEach([part], createCodesReader(model, kernels)));
    else {
      const [first, runs] = await firstAndAll(readEach([part], createCodesReader(undefined, kernels)));
      if (!first.model) {
        throw new DataError(
          phrase`${part.name}: the codes do not carry their model (${shortHash(first.hash)}); name it with ${option("model")}`,
        );
      }
      model = first.model;
      parts.push(runs);
    }
  }
  return { model: model as NamedModel, parts, indexes, inputs };
}

/** Refuses ids that an earlier input had, in the name of the later one. */
async function* plainRuns({ parts, inputs }: OpenCodes): AsyncGenerator<CodeRun> {
  let ranges: IdRange[] = [];
  for (const [place, runs] of parts.filter((part) => Symbol.asyncIterator in part).entries()) {
    for await (const run of runs) {
      ranges = blameNow(inputs[place].name, () => joinRanges([...ranges, idRange(run.firstId, run.codes.rows)]));
      yield run;
    }
  }
}

/** The share of the inputs that has been read, where all are files. */
export function fractionRead(inputs: Input[]): number | undefined {
  const sizes = inputs.map(({ source }) => (isRandomAccess(source) ? source.size : Number.NaN));
  const read = inputs.reduce((sum, input, i) => sum + sizes[i] * (input.fraction() ?? 0), 0);
  return read / sizes.reduce((sum, size) => sum + size, 0) || undefined;
}

/** Keeps the runs from a pipe as they pass, so that they can be read again. */
function createRecorder() {
  const spool = openSpool("the codes");
  const kept: { firstId: bigint; rows: number; dim: number }[] = [];
  async function* record(runs: AsyncIterable<CodeRun>): AsyncGenerator<CodeRun> {
    for await (const run of runs) {
      spool.append(run.codes.data);
      kept.push({ firstId: run.firstId, rows: run.codes.rows, dim: run.codes.dim });
      yield run;
    }
  }
  async function* replay(): AsyncGenerator<CodeRun> {
    const buffer = allocate(kept.reduce((most, { rows, dim }) => Math.max(most, rows * dim), 0));
    let position = 0;
    for (const { firstId, rows, dim } of kept) {
      const data = buffer.subarray(0, rows * dim);
      position += spool.read(data, position);
      yield { firstId, codes: { data, rows, dim } };
      await nextTurn();
    }
  }
  return { record, replay };
}

/** The codes in memory if they fit `memory` bytes; otherwise a way to read them once for each block of queries. */
export async function loadBase(kernels: Kernels, codes: OpenCodes, memory: number): Promise<Base> {
  const { model, inputs } = codes;
  if (inputs.length === 0) return [];
  const sources = inputs.map(({ source }) => source);
  const files = sources.every(isRandomAccess);
  const modelBytes = Object.values(model.tensors).reduce((sum, { data }) => sum + data.byteLength, 0);
  // Joining copies each run before the next is read.
  const passing = ({ source }: Input) => passingChunks(source as RandomAccess);
  const readAfresh = () => joinRuns(readEach(inputs, createCodesReader(model, kernels), passing), () => false);
  if (files && sources.reduce((sum, { size }) => sum + size - modelBytes, 0) > 2 * memory) return readAfresh;
  const held: CodeRun[] = [];
  let holding = true;
  const joined = joinRuns(plainRuns(codes), () => holding);
  let size = 0;
  while (holding) {
    const { done, value } = await joined.next();
    if (done) return held;
    held.push(value);
    size += value.codes.data.length;
    holding = size <= memory;
  }
  const recorder = createRecorder();
  let hasBeenRead = false;
  return (again) => {
    if (hasBeenRead) return files ? readAfresh() : recorder.replay();
    hasBeenRead = true;
    return again && !files ? recorder.record(resume(held, joined)) : resume(held, joined);
  };
}
