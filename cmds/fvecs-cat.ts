import { runCommand } from "./shell/command.ts";
import { refuseTerminal, writeOutput } from "./shell/output.ts";
import { withProgress } from "./shell/progress.ts";
import { readerFlags, readVectors } from "./shell/vectors.ts";

await runCommand({
  name: "fvecs-cat",
  usage: "[FILE...]",
  summary: "Joins and converts vector files.",
  examples: ["fvecs-cat base.bvecs --limit 1000 > first.fvecs"],
  flags: { ...readerFlags },
  async run(flags, files) {
    refuseTerminal(flags.output);
    async function* chunks(): AsyncGenerator<Uint8Array> {
      for (const file of files.length ? files : ["-"]) {
        for await (const { data, rows, dim } of withProgress(readVectors(file, flags))) {
          const out = new Float32Array(rows * (dim + 1));
          new Int32Array(out.buffer).fill(dim);
          for (let i = 0; i < rows; i++) out.set(data.subarray(i * dim, (i + 1) * dim), i * (dim + 1) + 1);
          yield new Uint8Array(out.buffer);
        }
      }
    }
    await writeOutput(flags.output, chunks());
  },
});
