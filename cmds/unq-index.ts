import { writeIndex } from "../core/formats/index-file.ts";
import { setOfIds, sizeOfSet } from "../core/id-set.ts";
import { buildIndex } from "../core/indexing/build.ts";
import { calibrated } from "../core/indexing/calibrated.ts";
import { MAX_LISTS } from "../core/limits.ts";
import { follow } from "../core/steps.ts";
import { openCodes, openCopy } from "../lib/io/codes.ts";
import { identityOf } from "../lib/io/edit-guard.ts";
import { readIds } from "../lib/io/ids.ts";
import { loadKernels, threadCount } from "../lib/io/kernels.ts";
import { refuseTerminal, writeOutput } from "../lib/io/output.ts";
import { openSpool } from "../lib/io/spool.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { integer, modelFlag, seed, text, threads } from "./cli/flags.ts";
import { startProgress } from "./cli/progress.ts";

/** Shows each phase on a progress line of its own. */
function showPhases(): (phase: string, done?: number) => void {
  let shown = { phase: "", line: startProgress("") };
  return (phase, done) => {
    if (phase !== shown.phase) shown = { phase, line: startProgress("") };
    shown.line.update(0, done, phase);
  };
}

await runCommand({
  name: "unq-index",
  usage: "[CODES|INDEX...]",
  summary:
    "Sorts codes into lists, so that a search need read only a few of them. Given an index and codes, it adds the codes " +
    "to that index's lists.",
  about:
    "The lists are clusters of the codes themselves, so it needs no original vectors. unq-lut-scan then reads " +
    "only the lists that are nearest to each query, and the index measures how many each recall takes. " +
    "--delete leaves ids out of the first input, so deleting and " +
    "adding in one call is an update. With -o, the old file stays whole until the new one is complete, and so -o " +
    "may name the input. If something else replaces that file meanwhile, the command fails and changes nothing.",
  examples: [
    "unq-encode model.unq base.bvecs | unq-index -o base.index",
    "unq-encode model.unq new.bvecs --first-id 1000000 | unq-index base.index - --delete deleted.txt -o grown.index",
    "unq-index base.index --lists 64 -o reclustered.index",
  ],
  flags: {
    lists: integer(
      "cluster afresh into this many lists (default: an input index's own, or from the count)",
      1,
      MAX_LISTS,
    ),
    delete: text("leave the ids in this text file, one a line, out of the first input"),
    model: modelFlag,
    seed,
    threads,
  },
  async run(flags, paths) {
    refuseTerminal(flags.output);
    const before = flags.output && identityOf(flags.output);
    const kernels = loadKernels(flags.threads);
    const deleted = flags.delete ? setOfIds(await readIds(flags.delete)) : undefined;
    const { model, parts, indexes } = await openCodes(kernels, paths, flags.model);
    const { lists } = flags;
    const building = buildIndex(kernels, model, parts, {
      lists,
      deleted,
      seed: flags.seed,
      spool: openSpool("the codes"),
    });
    const show = showPhases();
    const { index: built, notFound } = await follow(building, ({ phase, done }) => show(phase, done));
    const calibrating = calibrated(built, (index) => openCopy(kernels, index), { threads: threadCount() });
    const index = await follow(calibrating, (done) => show("calibrating", done));
    if (deleted && notFound) {
      note(
        `${notFound} of the ${sizeOfSet(deleted)} ids of --delete ${notFound === 1 ? "is" : "are"} not in the first input`,
      );
    }
    if (lists && index.centroids.rows < lists)
      note(`made ${index.centroids.rows} lists, since there are no more distinct codes`);
    // Only an index can be both read and written, and one that comes through a pipe may be the output too.
    await writeOutput(flags.output, writeIndex(kernels, index), indexes.length ? before : undefined);
  },
});
