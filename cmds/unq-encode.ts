import { writeCodes } from "../core/formats/codes-stream.ts";
import type { Kernels } from "../core/kernels/index.ts";
import { MAX_REFINE } from "../core/limits.ts";
import type { Codes, Matrix } from "../core/matrix.ts";
import { createEncoder, inUserSpace } from "../core/model/codec.ts";
import type { Model } from "../core/model/model.ts";
import { inBlocks } from "../core/search/blocks.ts";
import { readModel } from "../lib/io/codes.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { refuseTerminal, writeOutput } from "../lib/io/output.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { choice, integer, rowId, threads, toggle, withDefault } from "./cli/flags.ts";
import { withProgress } from "./cli/progress.ts";
import { readerFlags, readVectors } from "./cli/vectors.ts";

/** A pipe delivers a few rows at a time, too few to keep the threads busy. */
const ROWS_A_BATCH = 4096;

async function createGpuEncoder(
  kernels: Kernels,
  model: Model,
  refine = model.settings.refine,
): Promise<(vectors: Matrix) => Codes | Promise<Codes>> {
  const tf = await (await import("../lib/io/tensorflow.ts")).loadTensorflow();
  if (model.settings.architecture !== "paper") {
    note("only models of --recipe paper encode on a GPU; using the CPU");
    return createEncoder(kernels, model, refine);
  }
  const { tfPaperEncoder } = await import("../core/tensorflow/paper-encoder.ts");
  return inUserSpace(kernels, model, tfPaperEncoder(tf, kernels, model, refine));
}

await runCommand({
  name: "unq-encode",
  usage: "MODEL [BASE]",
  summary: "Compresses each vector to a code of a few bytes.",
  about:
    "MODEL comes from unq-fit. The output holds the model and then the codes, whose ids are the vectors' row " +
    "numbers. Give it to unq-lut-scan to search every code, or to unq-index to search faster. The vectors stream " +
    "through, so there may be any number of them. --skip and --limit encode one shard of a large file.",
  examples: [
    "unq-encode model.unq base.bvecs > base.codes",
    "unq-encode model.unq base.bvecs --skip 500000 --limit 500000 --no-model > second-half.codes",
  ],
  flags: {
    refine: integer("how hard to search for a better code; 0 is a single pass (default: the model's)", 0, MAX_REFINE),
    firstId: rowId("id of the first vector that is read (default: --skip, or 0)"),
    noModel: toggle("store the model's hash instead of the model; readers then need --model"),
    device: withDefault("cpu", choice("where the networks run", ["cpu", "gpu"])),
    ...readerFlags,
    threads,
  },
  async run(flags, [modelPath, basePath]) {
    refuseTerminal(flags.output);
    const model = await readModel(modelPath);
    const { dim, metric } = model.settings;
    const create = flags.device === "gpu" ? createGpuEncoder : createEncoder;
    const encode = await create(loadKernels(flags.threads), model, flags.refine);
    const base = readVectors(basePath, flags, { role: "base", dim, metric, transient: true });
    async function* codes(): AsyncGenerator<Codes> {
      for await (const vectors of inBlocks(withProgress(base), () => ROWS_A_BATCH)) yield await encode(vectors);
    }
    const firstId = flags.firstId ?? BigInt(flags.skip ?? 0);
    await writeOutput(flags.output, writeCodes(codes(), model, { firstId, carryModel: !flags.noModel }));
  },
});
