import { loadKernels } from "../lib/io/kernels.ts";
import { compactNow } from "../lib/store/upkeep.ts";
import { changing, showingProgress } from "./cli/collection.ts";
import { runCommand } from "./cli/command.ts";
import { threads, toggle } from "./cli/flags.ts";

await runCommand({
  name: "unq-compact",
  usage: "DIR",
  summary: "Gives back the space of a collection's deleted rows, and does any upkeep that is due.",
  about:
    "It copies the rows that are left into new files, so it needs room for those until it ends. Searches go on " +
    "meanwhile, and writes wait for the copy. If it is cut off, the collection is as it was.",
  examples: ["unq-compact notes", "unq-compact notes --refit"],
  flags: { refit: toggle("also train afresh on the rows that are left"), threads },
  async run(flags, [path]) {
    const kernels = loadKernels(flags.threads);
    await changing(path, "write", flags, (folder) => compactNow(kernels, folder, flags.refit, showingProgress()));
  },
});
