// The first stage of a search: each query's nearest codes by d2.

import { reusable } from "../bytes.ts";
import { UsageError } from "../errors.ts";
import type { IdFilter } from "../id-set.ts";
import { type IdRange, idRange, joinRanges } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { CODEWORDS, COLUMN_ROWS, MAX_K } from "../limits.ts";
import { type Batches, concatRows, type Matrix, sliceRows, splitRows, zeros } from "../matrix.ts";
import { scannableOf, scannedBytes, tabulatorOf } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import type { CodeRun, Entries } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import { type Candidates, joinBases, type Origin, widthOf } from "../types/results.ts";
import { createListScan, rowsInMemory } from "./lists.ts";
import { mergeLists } from "./merge.ts";
import { type Wait, withPauses } from "./pauses.ts";
import { emptyShortlists, padded, type Shortlists, shortlist } from "./scan.ts";
import { selectRun } from "./select.ts";

/**
 * Codes in memory, or a function that reads them once for each block of queries and is told whether it may be called
 * again. Long runs scan fastest: see `joinRuns`.
 */
export type Base = readonly CodeRun[] | ((again: boolean) => Batches<CodeRun>);

export interface ScanOptions {
  readonly candidates: number;
  /** Searched together with the base. */
  readonly indexes?: readonly Index[];
  readonly probes?: number;
  readonly filter?: IdFilter;
  /** Bytes for the shortlists of one block of queries, and again for the indexes' lists. */
  readonly memory?: number;
  /** How many threads the kernels have to keep busy. */
  readonly threads?: number;
  readonly wait?: Wait;
}

export const DEFAULT_CANDIDATES = 500;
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

/** The paper's equation 6 with d2, for the best few instead of the best one. */
export async function* findCandidates(
  kernels: Kernels,
  model: NamedModel,
  queries: Batches<Matrix>,
  base: Base,
  { candidates: wanted, indexes = [], probes, filter, memory = 2 ** 27, threads = 1, wait }: ScanOptions,
): AsyncGenerator<Candidates> {
  const { dim, bytes, metric } = model.settings;
  const tabulate = tabulatorOf(kernels, model);
  const tables = reusable(Float32Array);
  const resident = typeof base !== "function";
  const indexed = indexes.reduce((sum, index) => sum + index.count, 0);
  const most = Math.min(wanted, resident ? base.reduce((sum, run) => sum + run.codes.rows, indexed) : MAX_K);
  const listBytes = most * (16 + bytes) + 4 * dim;
  // The kernel's lists and a merge's copy are about twice the results again.
  const fitting = Math.ceil(memory / 2 / (3 * listBytes + 4 * bytes * CODEWORDS));
  // Lists that do not stay in memory are read again for each batch.
  const rereading = indexes.reduce((sum, index) => sum + rowsInMemory(index), 0) * (8 + bytes) > memory;
  // A scan takes 64 queries at a time for each thread, however few are there.
  const fullScans = Math.max(1, Math.floor(fitting / (COLUMN_ROWS * threads))) * COLUMN_ROWS * threads;
  const batchSize = Math.min(rereading ? Infinity : QUERIES_A_THREAD * threads, fitting > 16 ? fullScans : fitting);
  const blockSize = resident ? batchSize : Math.ceil(memory / listBytes);

  const listScans = indexes.map((index) =>
    createListScan(kernels, index, wanted, { probes, filter, memory: memory / indexes.length }),
  );
  const ragged = !!filter || indexes.some((index) => (probes ?? Infinity) < index.centroids.rows) || undefined;
  function select(run: CodeRun): CodeRun | Entries {
    const passing = filter ? selectRun(run, filter) : run;
    return { ...passing, codes: scannableOf(kernels, model)(passing.codes) };
  }
  const selected = resident ? base.map(select) : [];

  function originOf(ranges: readonly IdRange[]): Origin {
    const origin = {
      metric,
      model: model.hash,
      wanted,
      ...joinBases([{ ranges }, ...indexes]),
      ...(ragged && { ragged }),
    };
    if (widthOf(origin) <= MAX_K) return origin;
    throw new UsageError(`${wanted} candidates are more than the limit of ${MAX_K}; ask for fewer`);
  }

  async function* pass(block: Matrix, again: boolean): AsyncGenerator<Candidates> {
    const batches = block.rows ? [...splitRows(block, batchSize)] : [block];
    // Tables take more memory than shortlists, so a block of several batches makes them anew for each run.
    const tabulated = (batch: Matrix): Matrix => tabulate(batch, tables(batch.rows * scannedBytes(model) * CODEWORDS));
    const kept = batches.length === 1 ? tabulated(block) : undefined;
    const lists = batches.map((batch) => emptyShortlists(batch.rows, 0, bytes));
    function add(scan: (queries: Matrix, tables: Matrix) => Shortlists): void {
      batches.forEach((batch, i) => {
        const found = scan(batch, kept ?? tabulated(batch));
        lists[i] = lists[i].k ? mergeLists(lists[i], found, wanted) : found;
      });
    }
    let ranges: IdRange[] = [];
    let origin = originOf(ranges);
    let place = 0;
    for await (const run of resident ? base : base(again)) {
      ranges = joinRanges([...ranges, idRange(run.firstId, run.codes.rows)]);
      origin = originOf(ranges);
      const passing = selected[place++] ?? select(run);
      add((_, tables) => shortlist(kernels, tables, passing, wanted, bytes));
    }
    listScans.forEach(add);
    for (const vectors of batches) {
      yield { ...padded(lists.shift() as Shortlists, widthOf(origin)), vectors, origin, decoder: model };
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
