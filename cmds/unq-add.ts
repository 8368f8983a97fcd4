import { countOf, type State } from "../core/collection/state.ts";
import { STORES } from "../core/collection/storage.ts";
import { UsageError } from "../core/errors.ts";
import { MAX_BYTES } from "../core/limits.ts";
import { METRICS } from "../core/matrix.ts";
import { inputName } from "../lib/io/input.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { note } from "../lib/io/stderr.ts";
import { addRows } from "../lib/store/writer.ts";
import { changing, maintainAfterWrite, rowsText, whereFlag } from "./cli/collection.ts";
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
    "the collection trains itself if it has grown enough to gain by that. What unq-export wrote comes with its fields.",
  examples: ["unq-add notes documents.jsonl --metric cosine --keep year --text title", "unq-add pictures < base.bvecs"],
  flags: {
    keep: {
      ...text("columns or JSON fields to store, such as title,year, for --where and for results"),
      completes: [],
    },
    text: { ...text("fields to store and to index the words of, from now on, for unq-search --match"), completes: [] },
    replace: whereFlag("in the same commit, delete the rows that pass this condition in SQL"),
    labelColumn: text("the column or JSON field that holds the keys (default: one named like id)"),
    labels: paths("take the keys from these files, one a line"),
    noKeys: toggle("number the rows on, whatever labels they have"),
    metric: choice("at creation, the distance (default: l2)", METRICS),
    recall: recallFlag("at creation, the share of the true neighbours that a search should find (default: 0.95)"),
    bytes: integer("at creation, the bytes in a code (default: from the dimension)", 1, MAX_BYTES),
    store: choice("at creation, the form of the stored vectors (default: float32)", STORES),
    ...readerFlags,
    threads,
  },
  async run(flags, [path, ...files]) {
    const { metric, recall, bytes, store, labels, replace } = flags;
    if ([labels, flags.labelColumn, flags.noKeys].filter(Boolean).length > 1)
      throw new UsageError("--labels, --label-column and --no-keys each say what the keys are; pick one");
    const [keep, text] = [flags.keep, flags.text].map((names) => names?.split(","));
    if (text?.includes("")) throw new UsageError("--text names an empty field; give names with commas between");
    loadKernels(flags.threads);
    const listed = labels && { name: inputName(labels[0]), labels: await readLabels(labels) };
    await changing(path, "create", flags, async (folder) => {
      const source = (state: State) =>
        readNewRows(files.length ? files : ["-"], { ...flags, keep, text }, state, listed);
      const { rows, replaced, deleted, state } = await addRows(
        folder,
        { metric, recall, bytes, store, text },
        source,
        replace,
      );
      const again = replaced ? `, of which ${replaced} took the place of one with the same key` : "";
      const gone = replace ? `, and deleted ${deleted}` : "";
      note(`added ${rowsText(rows)}${again}${gone}; the collection has ${countOf(state)}`);
      await maintainAfterWrite(folder);
    });
  },
});
