import { writeIndex } from "../core/formats/index-file.ts";
import { setOfIds, sizeOfSet } from "../core/id-set.ts";
import { buildIndex } from "../core/indexing/build.ts";
import { MAX_LISTS } from "../core/limits.ts";
import { openCodes } from "../lib/io/codes.ts";
import { identityOf } from "../lib/io/edit-guard.ts";
import { readIds } from "../lib/io/ids.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { refuseTerminal, writeOutput } from "../lib/io/output.ts";
import { openSpool } from "../lib/io/spool.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { integer, modelFlag, seed, text, threads } from "./cli/flags.ts";
import { startProgress } from "./cli/progress.ts";

await runCommand({
  name: "unq-index",
  usage: "[CODES|INDEX...]",
  summary:
    "Sorts codes into lists, so that a search need read only a few of them. Given an index and codes, it adds the codes " +
    "to that index's lists.",
  about:
    "The lists are clusters of the codes themselves, so it needs no original vectors. unq-lut-scan then reads " +
    "only the lists that are nearest to each query. --delete leaves ids out of the first input, so deleting and " +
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
    let phase = "";
    let progress = startProgress("");
    let step = await building.next();
    for (; !step.done; step = await building.next()) {
      if (phase !== step.value.phase) [phase, progress] = [step.value.phase, startProgress("")];
      progress.update(0, step.value.done, phase);
    }
    const { index, notFound } = step.value;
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
