// What every search goes through, from a command or from the library. It owns the model's packed weights and the memory
// that batches reuse. What it searches is passed in, as scans.
import { reusable } from "../bytes.ts";
import { UsageError } from "../errors.ts";
import { COLUMN_ROWS, MAX_K } from "../limits.ts";
import type { Matrix } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import { mergeLists } from "./merge.ts";
import { createRanker, type Ranker } from "./ranker.ts";
import { emptyShortlists, type Queries, type Scan, type Shortlists } from "./scan.ts";

const QUERIES_A_THREAD = 512;

export function checkWidth(width: number, wanted: number): void {
  if (width > MAX_K) throw new UsageError(`${wanted} candidates are more than the limit of ${MAX_K}; ask for fewer`);
}

export interface Resources {
  /** Bytes for the tables and shortlists of the queries at hand. */
  readonly memory?: number;
  /** How many threads the kernels have to keep busy. */
  readonly threads?: number;
}

export interface Searcher extends Ranker {
  /** Of the model whose codes it searches. */
  readonly codec: Codec<NamedModel>;
  /** The queries whose shortlists of this width fit the memory. */
  blockSize(width: number): number;
  /** The queries that are best scanned together, through an index of this many lists. */
  batchSize(width: number, lists: number): number;
  /** Valid until the next call. */
  prepare(queries: Matrix): Queries;
  /** Room for this many codes, which keeps its contents until more is asked for. */
  codeMemory(rows: number): Uint8Array;
  /** For one batch: each query's `wanted` nearest codes by d2, among those that the scans offer and those `held`. */
  shortlist(queries: Matrix, scans: readonly Scan[], wanted: number, held?: Shortlists): Shortlists;
}

export function createSearcher(codec: Codec<NamedModel>, { memory = 2 ** 27, threads = 1 }: Resources = {}): Searcher {
  const { dim, bytes } = codec.model.settings;
  const tables = reusable(Float32Array);
  /** Of one query with its shortlist. */
  const bytesFor = (width: number): number => width * (16 + bytes) + 4 * dim;

  const codes = reusable(Uint8Array);
  const scratch = reusable(Float32Array);

  function prepare(queries: Matrix): Queries {
    const placed = codec.place(queries);
    return { placed, tables: codec.tabulate(placed, tables(queries.rows * codec.tableSize)), scratch };
  }

  return {
    codec,
    prepare,
    codeMemory: (rows) => codes(rows * bytes),
    blockSize: (width) => Math.ceil(memory / bytesFor(width)),

    batchSize(width, lists) {
      // The kernel's lists and a merge's copy are about twice the results again.
      const fitting = Math.ceil(
        memory /
          2 /
          (3 * bytesFor(width) + 4 * codec.tableSize + 128 * (codec.model.settings.scanBytes ? bytes : 0) + 8 * lists),
      );
      // A scan of rows takes 64 queries at a time for each thread, however few are there.
      const fullScans = Math.max(1, Math.floor(fitting / (COLUMN_ROWS * threads))) * COLUMN_ROWS * threads;
      return Math.min(QUERIES_A_THREAD * threads, fitting > 16 ? fullScans : fitting);
    },

    shortlist(queries, scans, wanted, held) {
      let best = held ?? emptyShortlists(queries.rows, 0, bytes);
      if (scans.length === 0) return best;
      const prepared = prepare(queries);
      for (const scan of scans) {
        const { k, distances } = best;
        const found = scan(prepared, wanted, k === wanted ? (query) => distances[(query + 1) * k - 1] : undefined);
        best = best.k ? mergeLists(best, found, wanted) : found;
      }
      return best;
    },

    ...createRanker(codec),
  };
}
