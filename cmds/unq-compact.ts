import { UsageError } from "../core/errors.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { backUp } from "../lib/store/backup.ts";
import { compactNow } from "../lib/store/maintenance.ts";
import { changing, showingProgress } from "./cli/collection.ts";
import { runCommand } from "./cli/command.ts";
import { text, threads, toggle } from "./cli/flags.ts";

await runCommand({
  name: "unq-compact",
  usage: "DIR",
  summary: "Gives back the space of a collection's deleted rows, and does any maintenance that is due.",
  about:
    "It copies the rows that are left into new files, so it needs room for those until it ends. Searches go on " +
    "meanwhile, and writes wait for the copy. If it is cut off, the collection is as it was. With --into it changes nothing, " +
    "and instead writes a verified backup, while others go on writing.",
  examples: ["unq-compact notes", "unq-compact notes --refit", "unq-compact notes --into notes-copy"],
  flags: {
    refit: toggle("also train afresh on the rows that are left"),
    into: text("copy the collection into this new folder, and leave it as it is"),
    threads,
  },
  async run(flags, [path]) {
    const kernels = loadKernels(flags.threads);
    const { refit, into } = flags;
    if (into === undefined)
      return changing(path, "write", flags, (folder) => compactNow(kernels, folder, refit, showingProgress()));
    if (refit) throw new UsageError("--into copies the collection as it is; refit it first, or the copy afterwards");
    await changing(path, "read", flags, (folder) => backUp(kernels, folder, into));
  },
});
