import { statSync } from "node:fs";
import { writeResults } from "../core/formats/results-stream.ts";
import { MAX_K } from "../core/limits.ts";
import { type Matrix, METRICS, zeros } from "../core/matrix.ts";
import { inBlocks } from "../core/search/blocks.ts";
import { streamExactNeighbours } from "../core/search/exact.ts";
import type { Answers } from "../core/types/results.ts";
import { runCommand } from "./shell/command.ts";
import { choice, integer, rowId, threads, withDefault } from "./shell/flags.ts";
import { isStandardInput } from "./shell/input.ts";
import { loadKernels } from "./shell/kernels.ts";
import { resultFlags, writeNeighbours } from "./shell/neighbours.ts";
import { withProgress } from "./shell/progress.ts";
import { forQueries, queryFlags, readerFlags, readVectors } from "./shell/vectors.ts";

/** For the queries and lists of one pass over the base. A neighbour takes 24 bytes. */
const BYTES_A_PASS = 1 << 27;

const canReread = (path?: string): boolean =>
  !isStandardInput(path) && statSync(path, { throwIfNoEntry: false })?.isFile() === true;

await runCommand({
  name: "knn-gt",
  usage: "QUERIES [BASE]",
  summary: "Finds each query's exact nearest neighbours: those of a float64 brute force, ties to the lower id.",
  about:
    "It compares every query with every vector of the base, so it needs no model and makes no error. Its output " +
    "is the truth that recall-eval and unq-tune measure against. The base streams through, from a file or a pipe, " +
    "and may be larger than memory. Give it the same --metric as the model.",
  examples: [
    "knn-gt query.bvecs base.bvecs > truth.ivecs",
    "knn-gt query.bvecs base.bvecs -k 3 --metric cosine --to tsv",
  ],
  flags: {
    k: withDefault(100, integer("neighbours for each query", 1)),
    metric: withDefault("l2", choice("what near means", METRICS)),
    firstId: rowId("id of the first base vector that is read (default: --skip, or 0)"),
    ...resultFlags,
    ...readerFlags,
    ...queryFlags,
    threads,
  },
  async run(flags, [queryPath, basePath]) {
    const { k, metric, firstId = BigInt(flags.skip ?? 0) } = flags;
    const kernels = loadKernels(flags.threads);
    const queries = readVectors(queryPath, forQueries(queryPath, flags), { role: "queries", metric });
    const queriesAPass = (dim: number): number =>
      canReread(basePath) ? Math.ceil(BYTES_A_PASS / (4 * dim + 24 * Math.min(k, MAX_K))) : Infinity;

    function pass(some: Matrix, done: number): Promise<Answers> {
      const dim = some.rows > 0 ? some.dim : undefined;
      const base = readVectors(basePath, flags, { role: "base", metric, dim, dimOf: queries.name });
      const unit = done > 0 ? `vectors (for queries ${done} to ${done + some.rows - 1})` : "vectors";
      return streamExactNeighbours(kernels, some, withProgress(base, unit), { k, metric, firstId });
    }
    async function* answers(): AsyncGenerator<Answers> {
      let done = 0;
      for await (const some of inBlocks(queries, queriesAPass)) {
        yield await pass(some, done);
        done += some.rows;
      }
      if (done === 0) yield await pass(zeros(0, 0), 0);
    }
    await writeNeighbours(answers(), flags, { usual: "ivecs", metric, stream: writeResults });
  },
});
