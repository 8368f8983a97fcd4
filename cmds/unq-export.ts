import { EXPORT_FORMATS, exportLines, exportParquet } from "../core/collection/export.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { formatOfOutput, refuseTerminal, writeOutput } from "../lib/io/output.ts";
import { note } from "../lib/io/stderr.ts";
import { openFolder } from "../lib/store/folder.ts";
import { createReader } from "../lib/store/reader.ts";
import { rowsText, whereFlag } from "./cli/collection.ts";
import { runCommand } from "./cli/command.ts";
import { choice } from "./cli/flags.ts";
import { counting } from "./cli/progress.ts";

await runCommand({
  name: "unq-export",
  usage: "DIR",
  summary: "Writes a collection's keys, fields and vectors, in a form that unq-add reads back unchanged.",
  about: "The rows are those of one commit, while others go on writing. Each is { id, fields, vector }.",
  examples: ["unq-export notes -o notes.parquet", 'unq-export notes --where "year >= 2020" | unq-add recent'],
  flags: {
    where: whereFlag("write only rows that pass this condition in SQL"),
    to: choice("output format (or by -o's extension; default: jsonl)", EXPORT_FORMATS),
  },
  async run({ where, to, output }, [path]) {
    const format = to ?? formatOfOutput(output, EXPORT_FORMATS) ?? "jsonl";
    if (format === "parquet") refuseTerminal(output, "use --to jsonl");
    const folder = openFolder(path, "read");
    const { count, pages, state } = createReader(loadKernels(1), folder).rows(where);
    const batches = counting(
      pages,
      "rows",
      ({ keys }) => keys.length,
      (done) => done / count,
    );
    const chunks = format === "jsonl" ? exportLines(batches) : exportParquet(batches, folder.catalogue.keyKinds());
    await writeOutput(output, chunks);
    note(`exported ${rowsText(count)}; to add them to a new collection, pass --metric ${state.metric}`);
  },
});
