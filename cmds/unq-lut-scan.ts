import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { setTimeout as wait } from "node:timers/promises";
import { UsageError } from "../core/errors.ts";
import { writeResults } from "../core/formats/results-stream.ts";
import { describeRange, firstGap } from "../core/ids.ts";
import { type Base, findCandidates } from "../core/search/candidates.ts";
import type { Candidates } from "../core/types/results.ts";
import { firstAndAll } from "./shell/batches.ts";
import { fractionRead, loadBase, modelFlag, type OpenCodes, openCodes } from "./shell/codes.ts";
import { runCommand } from "./shell/command.ts";
import { blame } from "./shell/failure.ts";
import { integer, threads, withDefault } from "./shell/flags.ts";
import { isStandardInput } from "./shell/input.ts";
import { loadKernels } from "./shell/kernels.ts";
import { resultFlags, writeNeighbours } from "./shell/neighbours.ts";
import { note, startProgress, withProgress } from "./shell/progress.ts";
import { readerFlags, readVectors } from "./shell/vectors.ts";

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

/** An index may have gaps on purpose, but a forgotten shard looks the same. */
async function* noteGaps(found: AsyncGenerator<Candidates>): AsyncGenerator<Candidates> {
  const [{ origin }, all] = await firstAndAll(found);
  const gap = firstGap(origin.ranges);
  if (gap) note(`ids ${describeRange(gap)} are in none of the codes; check that no shard is missing`);
  yield* all;
}

await runCommand({
  name: "unq-lut-scan",
  usage: "QUERIES [CODES...]",
  summary: "Finds each query's candidates: the codes nearest to it by table look-up (d2).",
  examples: [
    "unq-lut-scan query.bvecs base.codes | unq-rerank > found.neighbours",
    "unq-lut-scan - base.codes < query.bvecs | unq-rerank -k 3 --to jsonl",
  ],
  flags: {
    candidates: withDefault(500, integer("candidates for each query", 1)),
    model: modelFlag,
    memory: withDefault(
      128,
      integer("MiB for codes, and for shortlists; more codes are read once for each block of queries", 1, 2 ** 30),
    ),
    ...resultFlags,
    ...readerFlags,
    threads,
  },
  async run(flags, [queryPath, ...codePaths]) {
    const file = isStandardInput(queryPath) ? undefined : await blame(queryPath, () => statSync(queryPath));
    if (isStandardInput(queryPath) && (codePaths.length === 0 || codePaths.some(isStandardInput))) {
      throw new UsageError("the queries and the codes cannot both be standard input; name a file for one");
    }
    const codes = await openCodes(codePaths, flags.model);
    const { model } = codes;
    const { dim, metric } = model.settings;
    const queries = readVectors(queryPath, flags, { role: "queries", dim, metric });
    const memory = flags.memory * 2 ** 20;
    const base = countCodes(await loadBase(codes, memory), codes);
    const found = findCandidates(loadKernels(flags.threads), model, withProgress(queries, "queries"), base, {
      candidates: flags.candidates,
      memory,
      threads: flags.threads ?? availableParallelism(),
      wait: file?.isFile() ? undefined : wait,
    });
    await writeNeighbours(noteGaps(found), flags, { usual: "stream", metric, stream: writeResults });
  },
});
