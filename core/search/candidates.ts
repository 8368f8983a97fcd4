// The first stage of a search: each query's nearest codes by d2.
import { UsageError } from "../errors.ts";
import { countIds, type IdRange, idRange, joinRanges } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { CODEWORDS, MAX_K } from "../limits.ts";
import { type Batches, concatRows, type Matrix, sliceRows, splitRows, zeros } from "../matrix.ts";
import { createTabulator } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import type { CodeRun } from "../types/codes.ts";
import type { Candidates } from "../types/results.ts";
import { mergeLists } from "./merge.ts";
import { type Wait, withPauses } from "./pauses.ts";
import { type Shortlists, shortlist } from "./scan.ts";

/**
 * Codes in memory, or a function that reads them once for each block of queries and is told whether it may be called
 * again. Long runs scan fastest: see `joinRuns`.
 */
export type Base = readonly CodeRun[] | ((again: boolean) => Batches<CodeRun>);

export interface ScanOptions {
  readonly candidates: number;
  /** Bytes for the shortlists of one block of queries. */
  readonly memory?: number;
  /** How many threads the kernels have to keep busy. */
  readonly threads?: number;
  readonly wait?: Wait;
}

const QUERIES_A_THREAD = 256;
/** Waiting for more queries is worth about the time it takes to scan for those at hand, or to read the codes again. */
const [MILLISECONDS_A_QUERY, MILLISECONDS_A_READING] = [0.1, 50];

/** Blocks of `size` rows, and smaller ones where the input ends or stalls. */
async function* queryBlocks(
  batches: Batches<Matrix>,
  size: number,
  patience: (rows: number) => number,
  wait?: Wait,
): AsyncGenerator<Matrix> {
  let [parts, rows] = [[] as Matrix[], 0];
  function take(): Matrix {
    const block = concatRows(parts);
    [parts, rows] = [[], 0];
    return block;
  }
  for await (const batch of withPauses(batches, () => (rows ? patience(rows) : Infinity), wait)) {
    if (!batch && rows) yield take();
    for (let start = 0; batch && start < batch.rows; ) {
      const part = sliceRows(batch, start, start + size - rows);
      parts.push(part);
      [start, rows] = [start + part.rows, rows + part.rows];
      if (rows === size) yield take();
    }
  }
}

export async function* findCandidates(
  kernels: Kernels,
  model: NamedModel,
  queries: Batches<Matrix>,
  base: Base,
  { candidates: wanted, memory = 2 ** 27, threads = 1, wait }: ScanOptions,
): AsyncGenerator<Candidates> {
  const { dim, bytes, metric } = model.settings;
  const tabulate = createTabulator(kernels, model);
  const resident = typeof base !== "function";
  const most = Math.min(wanted, resident ? base.reduce((sum, run) => sum + run.codes.rows, 0) : MAX_K);
  const listBytes = most * (16 + bytes) + 4 * dim;
  // The kernel's lists and a merge's copy are about twice the results again.
  const fitting = Math.ceil(memory / 2 / (3 * listBytes + 4 * bytes * CODEWORDS));
  const batchSize = Math.min(QUERIES_A_THREAD * threads, fitting);
  const blockSize = resident ? batchSize : Math.ceil(memory / listBytes);

  async function* pass(block: Matrix, again: boolean): AsyncGenerator<Candidates> {
    const batches = block.rows ? [...splitRows(block, batchSize)] : [block];
    // Tables take more memory than shortlists, so a block of several batches makes them anew for each run.
    const kept = batches.length === 1 ? tabulate(block) : undefined;
    const lists: Shortlists[] = [];
    let ranges: IdRange[] = [];
    for await (const run of resident ? base : base(again)) {
      ranges = joinRanges([...ranges, idRange(run.firstId, run.codes.rows)]);
      if (Math.min(wanted, countIds(ranges)) > MAX_K) {
        throw new UsageError(`${wanted} candidates are more than the limit of ${MAX_K}; ask for fewer`);
      }
      batches.forEach((batch, i) => {
        const found = shortlist(kernels, kept ?? tabulate(batch), run, wanted);
        lists[i] = lists[i] ? mergeLists(lists[i], found, wanted) : found;
      });
    }
    const origin = { metric, model: model.hash, wanted, ranges };
    const codes = { data: new Uint8Array(0), rows: 0, dim: bytes };
    const none = { k: 0, ids: new BigInt64Array(0), distances: new Float64Array(0), codes };
    for (const vectors of batches) {
      yield { ...(lists.shift() ?? none), queries: vectors.rows, vectors, origin, decoder: model };
    }
  }

  // An empty batch lets the next stage get ready before the first live query.
  let answered = resident && wait !== undefined;
  if (answered) yield* pass(zeros(0, dim), true);
  const patience = (rows: number) => (resident ? rows * MILLISECONDS_A_QUERY : MILLISECONDS_A_READING);
  for await (const block of queryBlocks(queries, blockSize, patience, wait)) {
    yield* pass(block, block.rows === blockSize || wait !== undefined);
    answered = true;
  }
  if (!answered) yield* pass(zeros(0, dim), false);
}
