import { statSync } from "node:fs";
import { DataError, UsageError } from "../core/errors.ts";
import { readIdMatrix } from "../core/formats/id-lists.ts";
import { writeIndex } from "../core/formats/index-file.ts";
import { concatRows, type Matrix, sliceRows } from "../core/matrix.ts";
import { createProber } from "../core/search/lists.ts";
import { searchLists } from "../core/search/search.ts";
import { createSearcher } from "../core/search/searcher.ts";
import { frontierOf, reaches, tune } from "../core/search/tune.ts";
import { unmasked } from "../core/segments/masked.ts";
import type { Setting, Trial } from "../core/types/tuning.ts";
import { openCodes } from "../lib/io/codes.ts";
import { identityOf } from "../lib/io/edit-guard.ts";
import { blame } from "../lib/io/failure.ts";
import { isStandardInput, openInput } from "../lib/io/input.ts";
import { loadKernels, threadCount } from "../lib/io/kernels.ts";
import { checkWritable, writeOutput } from "../lib/io/output.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { integer, paths, real, text, threads, toggle, withDefault } from "./cli/flags.ts";
import { startProgress } from "./cli/progress.ts";
import { openRescoring } from "./cli/rescoring.ts";
import { frontierPlot, frontierTable, settingFlags } from "./cli/tuning.ts";
import { readerFlags, readVectors } from "./cli/vectors.ts";

/** More queries would take longer, and hardly narrow the margin. */
const MOST_QUERIES = 5000;
const MOST_CANDIDATES = 4096;
const LEAST_SECONDS = 0.05;
const MOST_RUNS = 8;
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
    "flags is for unq-lut-scan, and a second line, if there is one, is for unq-rerank. With --save it also " +
    "stores its choice in INDEX, whose searches then need no flags.",
  examples: [
    "unq-tune query.bvecs truth.ivecs base.index --plot tuning.svg",
    "unq-tune query.bvecs truth.ivecs base.index --vectors base.bvecs --recall 0.9 --save",
  ],
  flags: {
    k: withDefault(10, integer("recall is the share of the true k nearest among the first k", 1)),
    recall: real("print the fastest flags that reach this recall, or fail", 0, 1),
    save: toggle("with --recall: make the chosen --probes and --candidates the index's defaults"),
    vectors: paths("rescore from the original vectors in these files, as unq-rerank does"),
    json: toggle("print JSON"),
    plot: text("also draw recall against speed in this SVG file"),
    ...formatFlags,
    threads,
  },
  async run(flags, [queryPath, truthPath, indexPath]) {
    const { k, recall: goal, json, plot, save } = flags;
    if (save && goal === undefined) throw new UsageError("--save stores the flags that reach a recall; add --recall");
    if (save && (isStandardInput(indexPath) || !(await blame(indexPath, () => statSync(indexPath).isFile())))) {
      throw new UsageError("--save rewrites the index, so it cannot come from a pipe; name its file");
    }
    if (save) await checkWritable(indexPath);
    const before = save ? identityOf(indexPath) : undefined;
    await checkWritable(plot);
    const kernels = loadKernels(flags.threads);
    const {
      model,
      indexes: [index],
    } = await openCodes(kernels, [indexPath], undefined, LIST_BYTES);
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
    const originals = await openRescoring(
      kernels,
      { vectors: flags.vectors, column: flags.column, binary: flags.binary },
      dim,
    );
    const searcher = createSearcher(index.codec, { threads: threadCount() });
    const lists = { prober: createProber(index.codec, index), parts: [unmasked(index.segment)] };

    /** A short run is repeated, and its best time taken. */
    async function search(setting: Setting) {
      const times: number[] = [];
      for (;;) {
        const start = performance.now();
        const found = searchLists(searcher, queries, lists, { k, originals, ...setting });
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
      // An index cannot store a flag of unq-rerank.
      rescoring: !!originals && !save,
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
    const { probes, candidates } = chosen;
    if (save) await writeOutput(indexPath, writeIndex(kernels, { ...index, probes, candidates }), before);
    const lines = settingFlags(chosen);
    await writeOutput(flags.output, [
      json ? `${JSON.stringify({ ...chosen, ...lines })}\n` : `${Object.values(lines).filter(Boolean).join("\n")}\n`,
    ]);
  },
});
