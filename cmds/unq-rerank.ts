import { setTimeout as wait } from "node:timers/promises";
import { readCandidates, writeResults } from "../core/formats/results-stream.ts";
import { countIds } from "../core/ids.ts";
import { rerank } from "../core/search/rerank.ts";
import { countQueries, firstAndAll } from "./shell/batches.ts";
import { runCommand } from "./shell/command.ts";
import { integer, threads, withDefault } from "./shell/flags.ts";
import { readInput } from "./shell/input.ts";
import { loadKernels } from "./shell/kernels.ts";
import { resultFlags, writeNeighbours } from "./shell/neighbours.ts";
import { note } from "./shell/progress.ts";

await runCommand({
  name: "unq-rerank",
  usage: "[CANDIDATES]",
  summary: "Decodes each query's candidates and keeps those nearest to it (d1).",
  examples: [
    "unq-lut-scan query.bvecs base.codes | unq-rerank | recall-eval truth.ivecs",
    "unq-lut-scan query.bvecs base.codes | unq-rerank -k 3 --to tsv",
  ],
  flags: {
    k: withDefault(100, integer("neighbours for each query", 1)),
    ...resultFlags,
    threads,
  },
  async run(flags, [path]) {
    const { k } = flags;
    const [first, candidates] = await firstAndAll(readInput(path, readCandidates));
    if (first.k < k && first.k < countIds(first.origin.ranges)) {
      note(`each query has only ${first.k} candidates; for ${k} neighbours, raise --candidates in unq-lut-scan`);
    }
    const answers = rerank(loadKernels(flags.threads), candidates, { k, wait });
    await writeNeighbours(countQueries(answers), flags, {
      usual: "stream",
      metric: first.origin.metric,
      stream: writeResults,
    });
  },
});
