// Reading models, and the codes of one index from one or more inputs.
import { setImmediate as nextTurn } from "node:timers/promises";
import { allocate } from "../../core/bytes.ts";
import { DataError } from "../../core/errors.ts";
import { createCodesReader, type StoredCodes } from "../../core/formats/codes-stream.ts";
import { decodeModel } from "../../core/formats/model-file.ts";
import { isSafetensors, SIGNATURE_BYTES } from "../../core/formats/safetensors.ts";
import { isRandomAccess, readAll } from "../../core/formats/source.ts";
import { unzipped } from "../../core/formats/vectors/read.ts";
import { type NamedModel, shortHash } from "../../core/model/model.ts";
import type { Base } from "../../core/search/candidates.ts";
import { joinRuns } from "../../core/search/runs.ts";
import type { CodeRun } from "../../core/types/codes.ts";
import { firstAndAll, resume } from "./batches.ts";
import { blame, blameEach } from "./failure.ts";
import { text } from "./flags.ts";
import { type Input, inputChunks, openInput } from "./input.ts";
import { openSpool } from "./spool.ts";

export const modelFlag = text("the model, for codes written with --no-model");

/** Looks before it reads on, since a base given in the model's place may be larger than memory. */
export async function readModel(path: string): Promise<NamedModel> {
  const input = openInput(path);
  return blame(input.name, async () => {
    const cursor = await unzipped(input.source);
    const start = await cursor.peek(SIGNATURE_BYTES);
    return decodeModel(isSafetensors(start) ? await readAll(await cursor.whole()) : start);
  }).finally(input.close);
}

async function* readEach(inputs: Input[], model?: NamedModel): AsyncGenerator<StoredCodes> {
  const read = createCodesReader(model);
  for (const input of inputs) yield* blameEach(input.name, read(inputChunks(input)));
}

export interface OpenCodes {
  readonly model: NamedModel;
  readonly inputs: Input[];
  /** Can be read once. */
  readonly runs: AsyncIterable<CodeRun>;
}

/** Reads as far as the model. No paths mean standard input. */
export async function openCodes(paths: string[], modelPath?: string): Promise<OpenCodes> {
  const given = modelPath === undefined ? undefined : await readModel(modelPath);
  const inputs = (paths.length ? paths : ["-"]).map(openInput);
  const [first, runs] = await firstAndAll(readEach(inputs, given));
  if (!first.model) {
    throw new DataError(
      `${inputs[0].name}: the codes do not carry their model (${shortHash(first.hash)}); name it with --model`,
    );
  }
  return { model: first.model, inputs, runs };
}

/** The share of the inputs that has been read, where all are files. */
export function fractionRead(inputs: Input[]): number | undefined {
  const sizes = inputs.map(({ source }) => (isRandomAccess(source) ? source.size : Number.NaN));
  const read = inputs.reduce((sum, input, i) => sum + sizes[i] * (input.fraction() ?? 0), 0);
  return read / sizes.reduce((sum, size) => sum + size) || undefined;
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
export async function loadBase({ model, inputs, runs }: OpenCodes, memory: number): Promise<Base> {
  const sources = inputs.map(({ source }) => source);
  const files = sources.every(isRandomAccess);
  const modelBytes = Object.values(model.tensors).reduce((sum, { data }) => sum + data.byteLength, 0);
  const hopeless = files && sources.reduce((sum, { size }) => sum + size - modelBytes, 0) > 2 * memory;
  const held: CodeRun[] = [];
  let holding = !hopeless;
  const joined = joinRuns(runs, () => holding);
  for (let size = 0; holding; holding = size <= memory) {
    const { done, value } = await joined.next();
    if (done) return held;
    held.push(value);
    size += value.codes.data.length;
  }
  const recorder = createRecorder();
  let readings = 0;
  return (again) => {
    if (readings++ > 0) return files ? joinRuns(readEach(inputs, model), () => false) : recorder.replay();
    return again && !files ? recorder.record(resume(held, joined)) : resume(held, joined);
  };
}
