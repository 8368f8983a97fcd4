import { setImmediate as nextTurn } from "node:timers/promises";
import { inMemory, readAll, type Source } from "../../core/formats/source.ts";
import { bytesIn } from "../../core/library/arrays.ts";
import { checkOptions, checkValue, codeRuns, eachOf, whole } from "../../core/library/checks.ts";
import { modelOf } from "../../core/library/handles.ts";
import * as core from "../../core/library/index.ts";
import type {
  Batches,
  Codes,
  CreateIndexOptions,
  EncodeOptions,
  ExactOptions,
  FitOptions,
  Index,
  Model,
  NeighbourFormat,
  NeighbourIds,
  Neighbours,
  OpenIndexOptions,
  ReadOptions,
  SearchOptions,
  VectorFormat,
  VectorInput,
  Vectors,
} from "../../core/library/types.ts";
import { MAX_LISTS, MAX_THREADS } from "../../core/limits.ts";
import { follow } from "../../core/steps.ts";
import type { CodeRun } from "../../core/types/codes.ts";
import { readInput } from "../io/input.ts";
import { currentKernels, loadKernels, threadCount } from "../io/kernels.ts";
import { startCollection } from "./collection.ts";
import type { Collection, CollectionOptions, Fields } from "./collection-types.ts";
import { startIndex } from "./index-object.ts";

export { DataError, UsageError } from "../../core/errors.ts";
export type * from "../../core/library/types.ts";
export type * from "./collection-types.ts";

/** A file's path, its bytes, or its chunks, such as a Node stream. */
export type Input = string | ArrayBuffer | Batches<Uint8Array>;

/** For all later calls in this process. The default is the cores that it may use. */
export function setThreads(count: number): void {
  checkValue("setThreads", count, whole(1, MAX_THREADS));
  loadKernels(count);
}

/** Trains a model on a sample of the vectors that it will compress. */
export async function fit(learn: Batches<VectorInput>, options: FitOptions = {}): Promise<Model> {
  const start = performance.now();
  const training = core.fit(currentKernels(), learn, options, () => (performance.now() - start) / 1000);
  return follow(training, () => nextTurn());
}

/** Compresses each vector to `model.bytes` bytes. */
export const encode = (model: Model, vectors: VectorInput, options: EncodeOptions = {}): Codes =>
  core.encode(currentKernels(), model, vectors, options);

/** The vectors that the codes stand for. */
export const decode = (model: Model, codes: Codes): Vectors => core.decode(currentKernels(), model, codes);

/** Each query's nearest codes: a table scan, then a rerank. */
export const search = (
  model: Model,
  queries: VectorInput,
  codes: Batches<Codes>,
  options: SearchOptions = {},
): Promise<Neighbours> => core.search(currentKernels(), model, queries, codes, options, threadCount());

/** What a float64 brute force finds. */
export const exactNeighbours = (
  queries: VectorInput,
  base: Batches<VectorInput>,
  options: ExactOptions = {},
): Promise<Neighbours> => core.exactNeighbours(currentKernels(), queries, base, options);

/** The share of queries whose true nearest neighbour is among their first k results. */
export const recall = (truth: NeighbourIds, found: NeighbourIds, k: number): Promise<number> =>
  core.recall(truth, found, k);

/** Joins batches into one. */
export const collect = (vectors: Batches<VectorInput>): Promise<Vectors> => core.collect(currentKernels(), vectors);

async function* checkedChunks(input: Exclude<Input, string>): AsyncGenerator<Uint8Array> {
  for await (const chunk of eachOf<unknown>(input)) {
    const bytes = bytesIn(chunk);
    if (!bytes) throw new core.UsageError("give a path, a Uint8Array, or a stream of bytes");
    yield bytes;
  }
}

type Parser<Result> = (source: Source, name?: string) => Result;

function readEach<Item>(input: Input, parse: Parser<AsyncIterable<Item>>): AsyncIterable<Item> {
  if (typeof input === "string") return readInput(input, (_chunks, { source }) => parse(source, input));
  const bytes = bytesIn(input);
  return parse(bytes ? inMemory(bytes) : checkedChunks(input));
}

/** A spent generator would pass for an empty file, so each pass opens the input anew, and a stream allows just one. */
function reader<Item>(input: Input, parse: Parser<AsyncIterable<Item>>): AsyncIterable<Item> {
  const repeatable = typeof input === "string" || !!bytesIn(input) || Array.isArray(input);
  let passes = 0;
  return {
    [Symbol.asyncIterator]() {
      if (passes++ > 0 && !repeatable) throw new core.UsageError("this stream has been read already; open it again");
      return readEach(input, parse)[Symbol.asyncIterator]();
    },
  };
}

async function readOne<Item>(input: Input, parse: Parser<Promise<Item>>): Promise<Item> {
  const items: Item[] = [];
  const once = async function* (source: Source, name?: string) {
    yield parse(source, name);
  };
  for await (const item of readEach<Item>(input, once)) items.push(item);
  return items[0];
}

/** Opens the collection in this folder, or makes an empty one there. `Own` is the type of its rows' fields. */
export const openCollection = <Own extends object = Fields>(
  folder: string,
  options: CollectionOptions<NoInfer<Own>> = {},
): Promise<Collection<Own>> => startCollection<Own>(folder, options, "l2");

const indexMemory = { memory: whole(1, 2 ** 30) };

/** Opens what unq-index or `save` wrote. From a path, it reads each list when a search first probes it. */
export async function openIndex(input: Input, options: OpenIndexOptions = {}): Promise<Index> {
  const { memory = 1024 } = checkOptions(options, indexMemory);
  const file = typeof input === "string" ? input : await readAll(checkedChunks(input));
  return startIndex({ name: "open", args: [file, memory * 2 ** 20] });
}

/** Clusters codes into a new index, in memory. */
export async function createIndex(
  model: Model,
  codes: Batches<Codes>,
  options: CreateIndexOptions = {},
): Promise<Index> {
  const { lists, memory = 1024 } = checkOptions(options, { lists: whole(1, MAX_LISTS), ...indexMemory });
  const named = modelOf(model);
  const runs: CodeRun[] = [];
  for await (const run of codeRuns(codes, model.bytes))
    runs.push({ ...run, codes: { ...run.codes, data: new Uint8Array(run.codes.data) } });
  return startIndex({ name: "create", args: [named, runs, lists, memory * 2 ** 20] });
}

/** Batches of vectors, from any format that the commands read. */
export const readVectors = (input: Input, options: ReadOptions = {}): AsyncIterable<Vectors> =>
  reader(input, (source, name) => core.readVectors(currentKernels(), source, options, name));

/** Reads what unq-fit or `writeModel` wrote. */
export const readModel = (input: Input): Promise<Model> => readOne(input, core.readModel);

/** Batches of codes, each with its `firstId`. Codes of another model are refused. */
export const readCodes = (input: Input, model: Model): AsyncIterable<Codes> =>
  reader(input, (source) => core.readCodes(source, model));

/** The ids of ground truth or of results, from any format that recall-eval reads. */
export const readNeighbours = (input: Input): Promise<NeighbourIds> => readOne(input, core.readNeighbours);

/** The chunks of a file of vectors. */
export const writeVectors = (
  vectors: Batches<VectorInput>,
  format: VectorFormat = "fvecs",
): AsyncIterable<Uint8Array> => core.writeVectors(currentKernels(), vectors, format);

/** The bytes of a model's file. */
export const writeModel = (model: Model): Uint8Array => core.writeModel(model);

/** The chunks of a file of codes that carries its model, as from unq-encode. */
export const writeCodes = (codes: Batches<Codes>, model: Model): AsyncIterable<Uint8Array> =>
  core.writeCodes(codes, model);

/** The chunks of a file of neighbours. */
export const writeNeighbours = (neighbours: Neighbours, format: NeighbourFormat = "ivecs"): AsyncIterable<Uint8Array> =>
  core.writeNeighbours(neighbours, format);
