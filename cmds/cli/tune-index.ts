// unq-tune on an index.
import { statSync } from "node:fs";
import { DataError, UsageError } from "../../core/errors.ts";
import { readIdMatrix } from "../../core/formats/id-lists.ts";
import { writeIndex } from "../../core/formats/index-file.ts";
import { sliceRows } from "../../core/matrix.ts";
import { createProber } from "../../core/search/lists.ts";
import { fixedPlan } from "../../core/search/plan.ts";
import { search } from "../../core/search/search.ts";
import { createSearcher } from "../../core/search/searcher.ts";
import { frontierOf, reaches, type Setting, timedOf, tune } from "../../core/search/tune.ts";
import { unmasked } from "../../core/segments/masked.ts";
import { openCodes } from "../../lib/io/codes.ts";
import { identityOf } from "../../lib/io/edit-guard.ts";
import { blame } from "../../lib/io/failure.ts";
import { isStandardInput, openInput } from "../../lib/io/input.ts";
import { currentKernels, threadCount } from "../../lib/io/kernels.ts";
import { checkWritable, writeOutput } from "../../lib/io/output.ts";
import { note } from "../../lib/io/stderr.ts";
import { startProgress } from "./progress.ts";
import { openRescoring } from "./rescoring.ts";
import { bestTime, type QueryReader, reachedText, type Tuned, type TuningFlags, tableOf } from "./tuning.ts";

/** More queries would take longer, and hardly narrow the margin. */
const MOST_QUERIES = 5000;
const MOST_CANDIDATES = 4096;
const LIST_BYTES = 2 ** 31;

type IndexFlags = TuningFlags & Pick<Parameters<typeof openRescoring>[1], "vectors" | "column" | "binary">;

const valuesOf = ({ probes, candidates, rescore }: Setting) => [probes, candidates, rescore ?? "-"];

export async function tuneIndex(path: string, truthPath: string, flags: IndexFlags, read: QueryReader): Promise<Tuned> {
  const { k, recall: goal, save, vectors, column, binary } = flags;
  if (save && goal === undefined) throw new UsageError("--save stores the flags that reach a recall; add --recall");
  if (save && (isStandardInput(path) || !(await blame(path, () => statSync(path).isFile()))))
    throw new UsageError("--save rewrites the index, so it cannot come from a pipe; name its file");
  if (save) await checkWritable(path);
  const before = save ? identityOf(path) : undefined;
  const kernels = currentKernels();
  const [index] = (await openCodes(kernels, [path], undefined, LIST_BYTES)).indexes;
  if (!index) throw new UsageError(`${path} holds plain codes, which have no lists to tune; run unq-index on them`);
  const all = await read(index.model.settings);
  const truthFile = openInput(truthPath);
  const truth = await blame(truthFile.name, () => readIdMatrix(truthFile.source, truthPath));
  if (all.rows !== truth.rows)
    throw new DataError(
      `the truth has ${truth.rows} queries and there are ${all.rows}; make it from the same queries, with knn-gt`,
    );
  if (truth.dim < Math.min(k, index.count))
    throw new DataError(`the truth has ${truth.dim} neighbours a query; lower -k, or make more`);
  const queries = sliceRows(all, 0, MOST_QUERIES);
  const originals = await openRescoring(kernels, { vectors, column, binary }, queries.dim);
  const searcher = createSearcher(index.codec, { threads: threadCount() });
  const prober = createProber(index.codec, index.centroids);
  const searchable = { searcher, prober, parts: [unmasked(index.segment)] };
  const progress = startProgress("settings");
  let tried = 0;

  function attempt({ probes, candidates, rescore }: Setting) {
    const plan = fixedPlan(probes, candidates);
    const { value, seconds } = bestTime(() => search(searchable, queries, plan, { k, originals, rescore }));
    progress.update(tried++);
    return timedOf(value, seconds, truth, k);
  }
  // Reads the lists and packs the weights, which the first trial should not pay for.
  attempt({ probes: index.probes, candidates: k });
  const most = {
    probes: prober.lists,
    candidates: Math.max(1, Math.min(index.count, Math.max(MOST_CANDIDATES, 16 * k))),
  };
  // An index cannot store a flag of unq-rerank.
  const trials = tune({ k, most, rescoring: !!originals && !save, goal, attempt });

  const frontier = frontierOf(trials);
  const curve = frontier.map((trial) => ({ ...trial, label: valuesOf(trial).join("/").replace("/-", "") }));
  if (goal === undefined)
    return { json: frontier, text: tableOf(["--probes", "--candidates", "--rescore"], frontier, valuesOf, k), curve };
  const [chosen] = frontierOf(trials.filter((trial) => reaches(trial, goal)));
  if (!chosen) {
    const best = frontier[frontier.length - 1];
    const longer = originals ? "use longer codes" : "add --vectors, or use longer codes";
    const way = best.recall >= goal ? "give more queries" : longer;
    throw new DataError(`no setting reaches ${goal}; the best has ${reachedText(best, k)}; ${way}`);
  }
  note(reachedText(chosen, k));
  const { probes, candidates, rescore } = chosen;
  if (save) await writeOutput(path, writeIndex(kernels, { ...index, probes, candidates }), before);
  const lines = {
    scanFlags: `--probes ${probes} --candidates ${candidates}`,
    rerankFlags: rescore ? `--rescore ${rescore}` : "",
  };
  return { json: { ...chosen, ...lines }, text: `${Object.values(lines).filter(Boolean).join("\n")}\n`, curve };
}
