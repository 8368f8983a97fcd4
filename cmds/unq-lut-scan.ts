import { statSync } from "node:fs";
import { setTimeout as wait } from "node:timers/promises";
import { UsageError } from "../core/errors.ts";
import { writeResults } from "../core/formats/results-stream.ts";
import { type IdFilter, setOfIds, sizeOfSet } from "../core/id-set.ts";
import { describeRange, firstGap } from "../core/ids.ts";
import { MAX_K } from "../core/limits.ts";
import { createCodec } from "../core/model/codec.ts";
import { type Base, findCandidates, unknownIds } from "../core/search/candidates.ts";
import { createLabelQueue } from "../core/search/query-labels.ts";
import { createSearcher } from "../core/search/searcher.ts";
import type { Candidates } from "../core/types/results.ts";
import { firstAndAll } from "../lib/io/batches.ts";
import { fractionRead, loadBase, type OpenCodes, openCodes } from "../lib/io/codes.ts";
import { blame } from "../lib/io/failure.ts";
import { isStandardInput } from "../lib/io/input.ts";
import { loadKernels, threadCount } from "../lib/io/kernels.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { integer, modelFlag, recallFlag, text, threads, withDefault } from "./cli/flags.ts";
import { resultFlags, writeNeighbours } from "./cli/neighbours.ts";
import { startProgress, withProgress } from "./cli/progress.ts";
import { queryLabelColumn, readerFlags, readQueries } from "./cli/vectors.ts";

/** Shows progress through codes that are read while they are scanned. */
function countCodes(base: Base, { inputs }: OpenCodes): Base {
  if (typeof base !== "function") return base;
  return async function* (again) {
    const progress = startProgress("codes");
    let count = 0;
    for await (const run of base(again)) {
      yield run;
      count += run.codes.rows;
      progress.update(count, fractionRead(inputs));
    }
  };
}

/** Once the ids searched are known. Codes may have gaps on purpose, but a forgotten shard looks the same. */
async function* withNotes(
  found: AsyncGenerator<Candidates>,
  { indexes }: OpenCodes,
  filter?: IdFilter,
): AsyncGenerator<Candidates> {
  const [{ origin }, all] = await firstAndAll(found);
  const gap = firstGap(origin.ranges);
  if (gap) note(`ids ${describeRange(gap)} are in none of the codes; check that no shard is missing`);
  for (const [flag, listed] of Object.entries(filter ?? {})) {
    const ids = listed && setOfIds(listed);
    const unknown = ids && sizeOfSet(unknownIds(ids, origin, indexes));
    if (unknown)
      note(`${unknown} of the ${sizeOfSet(ids)} ids of --${flag} ${unknown === 1 ? "is" : "are"} not in the index`);
  }
  yield* all;
}

async function readFilter({ only, except }: { only?: string; except?: string }): Promise<IdFilter | undefined> {
  if (only === undefined && except === undefined) return undefined;
  const { readIds } = await import("../lib/io/ids.ts");
  return { only: only ? await readIds(only) : undefined, except: except ? await readIds(except) : undefined };
}

await runCommand({
  name: "unq-lut-scan",
  usage: "QUERIES [CODES|INDEX...]",
  summary: "Finds each query's candidates: the codes nearest to it by table look-up (d2).",
  about:
    "This is the first of a search's two stages. It makes a small table for each query, and adds up one entry for " +
    "each part of a code. That sum, called d2, is quick but rough, so it keeps a hundred or more candidates, and " +
    "unq-rerank then puts them in order. From an index, each query reads as many of its nearest lists as " +
    "--recall takes. With - for " +
    "QUERIES, it stays running and answers each query as it arrives.",
  examples: [
    "unq-lut-scan query.bvecs base.codes | unq-rerank > found.neighbours",
    "unq-lut-scan - base.codes < query.bvecs | unq-rerank -k 3 --to jsonl",
    "unq-lut-scan query.bvecs base.index --probes 8 --except deleted.txt | unq-rerank -k 10 --to tsv",
  ],
  flags: {
    candidates: integer("candidates for each query (default: the model's own, or with -k as many as that takes)", 1),
    recall: recallFlag("of an index, the share of the true neighbours to have among the candidates (default: 0.95)"),
    k: integer("the neighbours that unq-rerank will keep, for --recall and the candidates (default: 10)", 1, MAX_K),
    probes: integer("read just this many lists of an index for each query, in place of --recall", 1),
    only: text("find only the ids in this text file, one a line"),
    except: text("find none of the ids in this text file"),
    model: modelFlag,
    memory: withDefault(
      128,
      integer(
        "MiB for plain codes, and for shortlists; more codes are read once for each block of queries",
        1,
        2 ** 30,
      ),
    ),
    ...resultFlags,
    queryLabelColumn,
    ...readerFlags,
    threads,
  },
  async run(flags, [queryPath, ...codePaths]) {
    const file = isStandardInput(queryPath) ? undefined : await blame(queryPath, () => statSync(queryPath));
    if (isStandardInput(queryPath) && (codePaths.length === 0 || codePaths.some(isStandardInput))) {
      throw new UsageError("the queries and the codes cannot both be standard input; name a file for one");
    }
    if (flags.recall && flags.probes)
      throw new UsageError("--recall decides how many lists a query reads; leave --probes out");
    const kernels = loadKernels(flags.threads);
    const filter = await readFilter(flags);
    const memory = flags.memory * 2 ** 20;
    const codes = await openCodes(kernels, codePaths, flags.model, memory);
    const { model, indexes } = codes;
    const { dim, metric } = model.settings;
    const queries = readQueries(queryPath, flags, { dim, metric });
    const labels = createLabelQueue();
    if (flags.probes && !indexes.length)
      note("plain codes have no lists, so --probes does nothing; unq-index makes some");
    const base = countCodes(await loadBase(kernels, codes, memory), codes);
    const searcher = createSearcher(createCodec(kernels, model), { memory, threads: threadCount() });
    const found = findCandidates(searcher, labels.from(withProgress(queries, "queries")), base, {
      k: flags.k,
      recall: flags.recall,
      candidates: flags.candidates,
      indexes,
      probes: flags.probes,
      filter,
      wait: file?.isFile() ? undefined : wait,
    });
    await writeNeighbours(withNotes(labels.onto(found), codes, filter), flags, {
      usual: "stream",
      metric,
      stream: (batches) => writeResults(batches, kernels),
    });
  },
});
