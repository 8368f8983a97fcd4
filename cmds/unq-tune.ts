import { DataError, UsageError } from "../core/errors.ts";
import { readIdMatrix } from "../core/formats/id-lists.ts";
import { frontierPlot, frontierTable, settingFlags } from "../core/formats/tuning.ts";
import { concatRows, type Matrix, sliceRows } from "../core/matrix.ts";
import { searchAll } from "../core/search/search.ts";
import { frontierOf, reaches, tune } from "../core/search/tune.ts";
import type { Setting, Trial } from "../core/types/tuning.ts";
import { openCodes } from "./shell/codes.ts";
import { runCommand } from "./shell/command.ts";
import { blame } from "./shell/failure.ts";
import { integer, real, text, threads, toggle, withDefault } from "./shell/flags.ts";
import { openInput } from "./shell/input.ts";
import { loadKernels, threadCount } from "./shell/kernels.ts";
import { readOriginals } from "./shell/originals.ts";
import { checkWritable, writeOutput } from "./shell/output.ts";
import { note, startProgress } from "./shell/progress.ts";
import { readerFlags, readVectors } from "./shell/vectors.ts";

/** More queries would take longer, and hardly narrow the margin. */
const MOST_QUERIES = 5000;
const MOST_CANDIDATES = 4096;
const [LEAST_SECONDS, MOST_RUNS] = [0.05, 8];
const LIST_BYTES = 2 ** 31;

const { skip: _skip, limit: _limit, ...formatFlags } = readerFlags;

await runCommand({
  name: "unq-tune",
  usage: "QUERIES TRUTH INDEX",
  summary:
    "Tries settings of --probes, --candidates and --rescore, and prints those that no other beats on both recall and speed.",
  about:
    "TRUTH holds the exact neighbours of QUERIES, as from knn-gt. With --recall it prints only the fastest flags " +
    "that reach that recall, with a margin so that other queries of the same kind reach it too. The first line of " +
    "flags is for unq-lut-scan, and a second line, if there is one, is for unq-rerank.",
  examples: [
    "unq-tune query.bvecs truth.ivecs base.index --plot tuning.svg",
    "unq-tune query.bvecs truth.ivecs base.index --vectors base.bvecs --recall 0.9",
  ],
  flags: {
    k: withDefault(10, integer("recall is the share of the true k nearest among the first k", 1)),
    recall: real("print the fastest flags that reach this recall, or fail", 0, 1),
    vectors: text("rescore from the original vectors in this file, as unq-rerank does"),
    json: toggle("print JSON"),
    plot: text("also draw recall against speed in this SVG file"),
    ...formatFlags,
    threads,
  },
  async run(flags, [queryPath, truthPath, indexPath]) {
    const { k, recall: goal, json, plot } = flags;
    await checkWritable(plot);
    const kernels = loadKernels(flags.threads);
    const {
      model,
      indexes: [index],
    } = await openCodes(kernels, [indexPath]);
    if (!index)
      throw new UsageError(`${indexPath} holds plain codes, which have no lists to tune; run unq-index on them`);
    const { dim, metric } = model.settings;
    const batches: Matrix[] = [];
    for await (const batch of readVectors(queryPath, flags, { role: "queries", dim, metric })) batches.push(batch);
    const truthFile = openInput(truthPath);
    const truth = await blame(truthFile.name, () => readIdMatrix(truthFile.source, truthPath));
    const asked = batches.reduce((sum, { rows }) => sum + rows, 0);
    if (asked === 0 || asked !== truth.rows) {
      throw new DataError(
        `the truth has ${truth.rows} queries and there are ${asked}; make it from the same queries, with knn-gt`,
      );
    }
    if (truth.dim < Math.min(k, index.count))
      throw new DataError(`the truth has ${truth.dim} neighbours a query; lower -k, or make more`);
    const queries = sliceRows(concatRows(batches), 0, MOST_QUERIES);
    const originals = flags.vectors ? await readOriginals(kernels, flags.vectors, { dim }) : undefined;
    const options = { k, originals, indexes: [index], memory: LIST_BYTES, threads: threadCount() };

    /** A short run is repeated, and its best time taken. */
    async function search(setting: Setting) {
      const times: number[] = [];
      for (;;) {
        const start = performance.now();
        const found = await searchAll(kernels, model, queries, [], { ...options, ...setting });
        times.push((performance.now() - start) / 1000);
        const seconds = Math.min(...times);
        if (seconds * times.length >= LEAST_SECONDS || times.length === MOST_RUNS) return { found, seconds };
      }
    }
    // Reads the lists and packs the weights, which the first trial should not pay for.
    await search({ probes: index.probes, candidates: k });
    const mostCandidates = Math.max(1, Math.min(index.count, Math.max(MOST_CANDIDATES, 16 * k)));
    const progress = startProgress("settings");
    const trials: Trial[] = [];
    for await (const trial of tune({
      k,
      lists: index.centroids.rows,
      mostCandidates,
      rescoring: !!originals,
      goal,
      truth,
      search,
    })) {
      progress.update(trials.push(trial));
    }

    const frontier = frontierOf(trials);
    if (plot) await writeOutput(plot, [frontierPlot(frontier, k)]);
    if (goal === undefined)
      return writeOutput(flags.output, [json ? `${JSON.stringify(frontier)}\n` : frontierTable(frontier, k)]);
    const chosen = frontierOf(trials.filter((trial) => reaches(trial, goal)))[0];
    const { recall, assured, queriesPerSecond } = chosen ?? frontier.at(-1);
    const reached = `${k}-recall@${k} of ${recall.toFixed(4)}, which assures ${assured.toFixed(4)} on other queries`;
    if (!chosen) {
      const way =
        recall >= goal ? "give more queries" : originals ? "use longer codes" : "add --vectors, or use longer codes";
      throw new DataError(`no setting reaches ${goal}; the best has a ${reached}; ${way}`);
    }
    note(`a ${reached}, at ${Math.round(queriesPerSecond)} queries a second`);
    const lines = settingFlags(chosen);
    await writeOutput(flags.output, [
      json ? `${JSON.stringify({ ...chosen, ...lines })}\n` : `${Object.values(lines).filter(Boolean).join("\n")}\n`,
    ]);
  },
});
