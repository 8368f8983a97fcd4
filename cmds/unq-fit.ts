import { DataError, UsageError } from "../core/errors.ts";
import { nameRun } from "../core/formats/checkpoint.ts";
import { encodeModel } from "../core/formats/model-file.ts";
import { LEAST_HEAD, MAX_BYTES } from "../core/limits.ts";
import { METRICS } from "../core/matrix.ts";
import { RECIPES } from "../core/model/model.ts";
import type { FitOptions } from "../core/train/fit.ts";
import { checkSizes, fitSized, USUAL_BYTES } from "../core/train/sizing.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { checkWritable, refuseTerminal, writeOutput } from "../lib/io/output.ts";
import { surviveHangUp } from "../lib/io/signals.ts";
import { kebab, note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { choice, dashed, duration, integer, real, seed, text, threads, withDefault } from "./cli/flags.ts";
import { floatsThatFit, readLearnSet } from "./cli/learn.ts";
import { paperFlags, paperOptions } from "./cli/paper-flags.ts";
import { advise, follow, readCheckpoint, summarise } from "./cli/training.ts";
import { readerFlags } from "./cli/vectors.ts";

async function onTensorflow(): Promise<Pick<FitOptions, "paper" | "fast">> {
  const tf = await (await import("../lib/io/tensorflow.ts")).loadTensorflow();
  const { tfPaperLearner } = await import("../core/tensorflow/paper.ts");
  const { tfLearners } = await import("../core/tensorflow/chain.ts");
  return { paper: { learner: tfPaperLearner(tf) }, fast: { learners: tfLearners(tf) } };
}

await runCommand({
  name: "unq-fit",
  usage: "[LEARN]",
  summary: "Trains a model on a sample of the vectors that it will compress, or on mine-triplets' output.",
  about:
    "Give it 100,000 vectors or more if you have them, and --metric cosine for most text embeddings. To search " +
    "without the originals, give --recall. To rescore from them, --bytes of one for every eight dimensions is a " +
    "good start. It holds a few vectors out of training, and ends by printing the recall that it reaches on them," +
    " beside that of OPQ. With --checkpoint, the same command goes on after an interruption. It keeps running if " +
    "the terminal or the ssh connection goes away. The flags of the paper's recipe appear with --recipe paper " +
    "--help.",
  examples: [
    "unq-fit learn.bvecs --time 10m > model.unq",
    "unq-fit embeddings.npy --bytes 32 --metric cosine --checkpoint fit.checkpoint -o model.unq",
  ],
  flags: {
    bytes: { ...integer("bytes in a code", 1, MAX_BYTES), fallback: `${USUAL_BYTES}` },
    scanBytes: integer(
      "of those, the head that the scan reads; the rest is read only for candidates (default: chosen for long codes)",
      LEAST_HEAD,
      MAX_BYTES,
    ),
    recall: real("in place of --bytes: take the fewest that give this 10-recall@10 without the originals", 0.01, 0.999),
    recipe: withDefault(
      "fast",
      choice("how to train; fast picks chains for short codes, and nibbles for long ones", RECIPES),
    ),
    metric: { ...choice("what makes vectors near", METRICS), fallback: "l2" },
    time: duration("finish within this time, such as 10m (default: as long as the data's size calls for)"),
    epochs: real("passes over the vectors; for pq and opq, rounds of k-means", 0.001, 1e6),
    device: withDefault("cpu", choice("where the networks are trained", ["cpu", "gpu"])),
    checkpoint: text("save progress to this file, and go on from it if it exists"),
    log: text("write progress to this file as JSON lines"),
    ...readerFlags,
    seed,
    threads,
    ...(paperFlags as object),
  },
  async run(flags, [path]) {
    const { recipe, scanBytes, recall, metric = "l2", time, epochs } = flags;
    const sizes = checkSizes({ recipe, bytes: flags.bytes, scanBytes, recall, seconds: time });
    const paper = Object.fromEntries(
      Object.entries(flags).filter(([name, value]) => name in paperFlags && value !== undefined),
    );
    if (recipe !== "paper" && Object.keys(paper).length) {
      throw new UsageError(
        `${dashed(kebab(Object.keys(paper)[0]))} is among the flags that need --recipe paper; add it, or leave them out`,
      );
    }
    refuseTerminal(flags.output);
    surviveHangUp();
    for (const record of [flags.checkpoint, flags.log]) await checkWritable(record);
    const kernels = loadKernels(flags.threads);
    const device = flags.device === "gpu" ? await onTensorflow() : {};
    const resume = await readCheckpoint(flags.checkpoint);
    // A resumed run draws the sample that it began with, whatever the memory is now.
    const sampleFloats = resume?.sampleFloats ?? floatsThatFit();
    const { learn, pools, rowOf } = await readLearnSet(path, { ...flags, metric }, sampleFloats);
    advise(learn, flags);

    const settings = { recipe, ...sizes, metric, seed: flags.seed, epochs };
    const run = flags.checkpoint ? nameRun(learn, { ...settings, time, ...paper }) : "";
    if (resume && resume.run !== run) {
      const way = "repeat the command that made it, or delete it";
      throw new DataError(`${flags.checkpoint}: this checkpoint is of other vectors or flags; ${way}`);
    }
    if (resume) note(`going on from ${flags.checkpoint}, ${Math.round(resume.seconds)} s into the run`);
    if (resume?.notice) note(resume.notice);
    // Reading the vectors counts once, however often the run is resumed.
    const offset = resume ? resume.seconds - process.uptime() : 0;
    const seconds = (): number => offset + process.uptime();
    const spent = time === undefined ? undefined : () => seconds() / time;

    const training = fitSized(kernels, learn, {
      ...settings,
      ...device,
      paper: { ...paperOptions(paper), ...device.paper },
      spent,
      seconds: time,
      resume,
      pools,
    });
    const fitted = await follow(training, {
      log: flags.log,
      checkpoint: flags.checkpoint,
      run,
      sampleFloats,
      resumed: !!resume,
      seconds,
    });
    await writeOutput(flags.output, [encodeModel(fitted.model)]);
    summarise(fitted, { recipe, recall }, rowOf);
    if (
      flags.device === "gpu" &&
      recipe !== "paper" &&
      (fitted.model.settings.architecture !== "chain" || /pq$/.test(recipe))
    )
      note("this model has no networks, so --device gpu did nothing");
  },
});
