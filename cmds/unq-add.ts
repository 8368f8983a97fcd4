import { countOf } from "../core/collection/state.ts";
import { UsageError } from "../core/errors.ts";
import { MAX_BYTES } from "../core/limits.ts";
import { METRICS } from "../core/matrix.ts";
import { inputName } from "../lib/io/input.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { note } from "../lib/io/stderr.ts";
import { addRows } from "../lib/store/writer.ts";
import { changing, maintainAfterWrite, rowsText } from "./cli/collection.ts";
import { runCommand } from "./cli/command.ts";
import { choice, integer, paths, recallFlag, text, threads, toggle } from "./cli/flags.ts";
import { readLabels } from "./cli/labels.ts";
import { readNewRows } from "./cli/row-input.ts";
import { readerFlags } from "./cli/vectors.ts";

await runCommand({
  name: "unq-add",
  usage: "DIR [VECTORS...]",
  summary: "Adds rows to the collection in the folder DIR, which it creates if there is none.",
  about:
    "All the rows are added, or none is. A row's key is its label, which is found as fvecs-cat finds it. A row takes " +
    "the place of any that has the same key, unless that key is only a guess, such as a url: then the rows are " +
    "refused. Rows without labels, or with only a row counter, are numbered on from 0. Once the rows are on the disk, " +
    "the collection trains itself if it has grown enough to gain by that.",
  examples: ["unq-add notes documents.jsonl --metric cosine --keep title,year", "unq-add pictures < base.bvecs"],
  flags: {
    keep: {
      ...text("columns or JSON fields to store, such as title,year, for --where and for results"),
      completes: [],
    },
    labelColumn: text("the column or JSON field that holds the keys (default: one named like id)"),
    labels: paths("take the keys from these files, one a line"),
    noKeys: toggle("number the rows on, whatever labels they have"),
    metric: choice("at creation, the distance (default: l2)", METRICS),
    recall: recallFlag("at creation, the share of the true neighbours that a search should find (default: 0.95)"),
    bytes: integer("at creation, the bytes in a code (default: from the dimension)", 1, MAX_BYTES),
    ...readerFlags,
    threads,
  },
  async run(flags, [path, ...files]) {
    const { metric, recall, bytes, labels } = flags;
    if ([labels, flags.labelColumn, flags.noKeys].filter(Boolean).length > 1)
      throw new UsageError("--labels, --label-column and --no-keys each say what the keys are; pick one");
    const keep = flags.keep?.split(",");
    loadKernels(flags.threads);
    const listed = labels && { name: inputName(labels[0]), labels: await readLabels(labels) };
    await changing(path, "create", flags, async (folder) => {
      const { rows, replaced, state } = await addRows(folder, { metric, recall, bytes }, (state) =>
        readNewRows(files.length ? files : ["-"], { ...flags, keep }, state, listed),
      );
      const again = replaced ? `, of which ${replaced} took the place of one with the same key` : "";
      note(`added ${rowsText(rows)}${again}; the collection has ${countOf(state)}`);
      await maintainAfterWrite(folder);
    });
  },
});
