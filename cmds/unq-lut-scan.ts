import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { setTimeout as wait } from "node:timers/promises";
import { UsageError } from "../core/errors.ts";
import { writeResults } from "../core/formats/results-stream.ts";
import { type Base, findCandidates } from "../core/search/candidates.ts";
import { fractionRead, loadBase, modelFlag, openCodes } from "./shell/codes.ts";
import { runCommand } from "./shell/command.ts";
import { blame } from "./shell/failure.ts";
import { integer, threads, withDefault } from "./shell/flags.ts";
import { isStandardInput } from "./shell/input.ts";
import { loadKernels } from "./shell/kernels.ts";
import { resultFlags, writeNeighbours } from "./shell/neighbours.ts";
import { startProgress, withProgress } from "./shell/progress.ts";
import { readerFlags, readVectors } from "./shell/vectors.ts";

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
    const loaded = await loadBase(codes, memory);
    const base: Base =
      typeof loaded !== "function"
        ? loaded
        : async function* (again) {
            const progress = startProgress("codes");
            let count = 0;
            for await (const run of loaded(again)) {
              yield run;
              count += run.codes.rows;
              progress.update(count, fractionRead(codes.inputs));
            }
          };
    const found = findCandidates(loadKernels(flags.threads), model, withProgress(queries, "queries"), base, {
      candidates: flags.candidates,
      memory,
      threads: flags.threads ?? availableParallelism(),
      wait: file?.isFile() ? undefined : wait,
    });
    await writeNeighbours(found, flags, { usual: "stream", metric, stream: writeResults });
  },
});
