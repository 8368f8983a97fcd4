import { statSync } from "node:fs";
import { writeResults } from "../core/formats/results-stream.ts";
import { MAX_K } from "../core/limits.ts";
import { type Matrix, METRICS, zeros } from "../core/matrix.ts";
import { inBlocks } from "../core/search/blocks.ts";
import { streamExactNeighbours } from "../core/search/exact.ts";
import { createLabelQueue } from "../core/search/query-labels.ts";
import type { Answers } from "../core/types/results.ts";
import { isStandardInput } from "../lib/io/input.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { runCommand } from "./cli/command.ts";
import { choice, integer, rowId, text, threads, withDefault } from "./cli/flags.ts";
import { resultFlags, writeNeighbours } from "./cli/neighbours.ts";
import { withProgress } from "./cli/progress.ts";
import { forQueries, queryFlags, readerFlags, readQueries, readVectors } from "./cli/vectors.ts";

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
    labelColumn: text("answer in the labels of this column or JSON field of the base; implies --to tsv"),
    ...resultFlags,
    ...readerFlags,
    ...queryFlags,
    threads,
  },
  async run(flags, [queryPath, basePath]) {
    const { k, metric, labelColumn, firstId = BigInt(flags.skip ?? 0) } = flags;
    const kernels = loadKernels(flags.threads);
    const queries = readQueries(queryPath, forQueries(queryPath, flags), { metric });
    const labels = createLabelQueue();
    /** The base's own labels, which its first pass fills in. */
    const own: string[] = [];
    const queriesAPass = (dim: number): number =>
      canReread(basePath) ? Math.ceil(BYTES_A_PASS / (4 * dim + 24 * Math.min(k, MAX_K))) : Infinity;

    function pass(some: Matrix, done: number): Promise<Answers> {
      const dim = some.rows > 0 ? some.dim : undefined;
      const base = readVectors(basePath, flags, {
        role: "base",
        metric,
        dim,
        dimOf: queries.name,
        labels: done === 0 && (labelColumn !== undefined || (flags.labels && "incidental")),
        labelColumn,
      });
      const unit = done > 0 ? `vectors (for queries ${done} to ${done + some.rows - 1})` : "vectors";
      async function* read() {
        for await (const batch of withProgress(base, unit)) {
          for (const label of batch.labels ?? []) own.push(label);
          yield batch;
        }
      }
      return streamExactNeighbours(kernels, some, read(), { k, metric, firstId });
    }
    async function* answers(): AsyncGenerator<Answers> {
      let done = 0;
      for await (const some of inBlocks(labels.from(queries), queriesAPass)) {
        yield await pass(some, done);
        done += some.rows;
      }
      if (done === 0) yield await pass(zeros(0, 0), 0);
    }
    await writeNeighbours(labels.onto(answers()), flags, {
      own,
      firstId,
      usual: "ivecs",
      metric,
      stream: writeResults,
    });
  },
});
