import { countOf } from "../core/collection/state.ts";
import { UsageError } from "../core/errors.ts";
import { blameNow } from "../lib/io/failure.ts";
import { inputName } from "../lib/io/input.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { note } from "../lib/io/stderr.ts";
import { deleteRows } from "../lib/store/writer.ts";
import { changing, maintainAfterWrite, rowsText, whereFlag } from "./cli/collection.ts";
import { runCommand } from "./cli/command.ts";
import { text, threads } from "./cli/flags.ts";
import { readLabels } from "./cli/labels.ts";

async function readKeys(path: string): Promise<string[]> {
  const labels = await readLabels([path]);
  return blameNow(inputName(path), () => Array.from({ length: labels.count }, (_, line) => labels(BigInt(line))));
}

await runCommand({
  name: "unq-delete",
  usage: "DIR",
  summary: "Deletes rows from a collection, by their keys or by their fields, and says how many went.",
  about:
    "All the rows go, or none does. A key that the collection lacks is passed over. The space comes back once half " +
    "of the stored rows are deleted ones, or with unq-compact.",
  examples: ['unq-delete notes --where "year < 2020"', "echo doc-7 | unq-delete notes --keys -"],
  flags: {
    keys: text("delete the rows with the keys in this file, one a line"),
    where: whereFlag("delete the rows that pass this condition in SQL"),
    threads,
  },
  async run(flags, [path]) {
    const { keys, where } = flags;
    if (!keys === !where) throw new UsageError("say which rows to delete, with either --keys FILE or --where SQL");
    loadKernels(flags.threads);
    await changing(path, "write", flags, async (folder) => {
      const count = await deleteRows(folder, where ?? (await readKeys(keys as string)));
      note(`deleted ${rowsText(count)}; the collection has ${countOf(folder.state())}`);
      await maintainAfterWrite(folder);
    });
  },
});
