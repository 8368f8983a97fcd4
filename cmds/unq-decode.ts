import { encodeVectors, OUTPUT_FORMATS } from "../core/formats/vectors/write.ts";
import { codesInOrder } from "../core/indexing/in-order.ts";
import { type Matrix, splitRows } from "../core/matrix.ts";
import { createDecoder } from "../core/model/codec.ts";
import { fractionRead, openCodes } from "../lib/io/codes.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { formatOfOutput, refuseTerminal, writeEncoded } from "../lib/io/output.ts";
import { runCommand } from "./cli/command.ts";
import { choice, modelFlag, threads } from "./cli/flags.ts";
import { withProgress } from "./cli/progress.ts";

const FLOATS_A_BATCH = 1 << 20;

await runCommand({
  name: "unq-decode",
  usage: "[CODES|INDEX]",
  summary:
    "Reconstructs the vectors from their codes, in the order in which the codes are stored, or for an index in order of id.",
  about:
    "A code keeps only a few bytes of its vector, so the result is an approximation. It is the vector that " +
    "unq-rerank measures its distances to. The model travels with the codes, so --model is needed only for codes that " +
    "were written with --no-model.",
  examples: ["unq-decode base.codes > approximate.fvecs", "unq-decode base.codes --to csv | head -3"],
  flags: {
    model: modelFlag,
    to: choice("output format (default: by -o's extension, or fvecs)", OUTPUT_FORMATS),
    threads,
  },
  async run(flags, paths) {
    const format = flags.to ?? formatOfOutput(flags.output, OUTPUT_FORMATS) ?? "fvecs";
    if (!["csv", "tsv", "jsonl"].includes(format)) refuseTerminal(flags.output, "use --to csv");
    const kernels = loadKernels(flags.threads);
    const { model, inputs, parts } = await openCodes(kernels, paths, flags.model);
    const [part] = parts;
    const decode = createDecoder(kernels, model);
    const rows = Math.ceil(FLOATS_A_BATCH / model.settings.dim);
    const buffer = new Float32Array(rows * model.settings.dim);
    async function* vectors(): AsyncGenerator<Matrix> {
      for await (const batch of "centroids" in part ? codesInOrder(part) : part) {
        for (const some of splitRows("codes" in batch ? batch.codes : batch, rows)) yield decode(some, buffer);
      }
    }
    const counted = withProgress(Object.assign(vectors(), { fraction: () => fractionRead(inputs) }));
    await writeEncoded(flags.output, encodeVectors(kernels, counted, format));
  },
});
