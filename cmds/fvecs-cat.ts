import { resolve } from "node:path";
import { UsageError } from "../core/errors.ts";
import { createRepeatCounter, formatLabels } from "../core/formats/labels.ts";
import { sampleRows, toUnitLength } from "../core/formats/vectors/select.ts";
import { createFvecsCopier, encodeVectors, OUTPUT_FORMATS } from "../core/formats/vectors/write.ts";
import type { Matrix } from "../core/matrix.ts";
import { createRandom } from "../core/random.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import {
  checkWritable,
  formatOfOutput,
  refuseTerminal,
  type Sink,
  withOutput,
  writeEncoded,
} from "../lib/io/output.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { choice, integer, seed, text, toggle } from "./cli/flags.ts";
import { withProgress } from "./cli/progress.ts";
import { readerFlags, readRows, readVectors } from "./cli/vectors.ts";

await runCommand({
  name: "fvecs-cat",
  usage: "[FILE...]",
  summary: "Joins, slices, samples and converts vectors. Several files are read as one.",
  about:
    "It reads every format that the other commands read, so --limit 3 --to csv shows how a file is understood. " +
    "Row N of the output is row N of the files taken in order, and that number is the vector's id in every other " +
    "command. A row whose vector is missing is an error, because leaving it out would shift all later ids. To get " +
    "answers in your own ids, save them with --save-labels, and give that file to --labels later.",
  examples: [
    "fvecs-cat base.bvecs --limit 3 --to csv",
    "fvecs-cat base.bvecs --sample 1000 --normalize -o sample.npy",
    "fvecs-cat documents.jsonl --save-labels base.labels > base.fvecs",
  ],
  flags: {
    to: choice("output format (default: by -o's extension, or fvecs)", OUTPUT_FORMATS),
    ...readerFlags,
    sample: integer("keep this many vectors, drawn at random, in their order"),
    normalize: toggle("scale each vector to length 1"),
    saveLabels: text("write each vector's label, or else its row number, to this file, for --labels"),
    labelColumn: text(
      "with --save-labels: the column or JSON field that holds the labels (default: one named like id)",
    ),
    seed,
  },
  async run(flags, files) {
    const { output, sample, normalize, saveLabels, labelColumn } = flags;
    if (labelColumn !== undefined && !saveLabels)
      throw new UsageError("--label-column needs --save-labels FILE; add it");
    const format = flags.to ?? formatOfOutput(output, OUTPUT_FORMATS) ?? "fvecs";
    if (!["csv", "tsv", "jsonl"].includes(format)) refuseTerminal(output, "use --to csv");
    if (saveLabels && resolve(saveLabels) === resolve(output ?? "-")) {
      throw new UsageError(
        "the labels and the vectors would go to the same place; give --save-labels a file of its own",
      );
    }
    if (flags.seed && sample === undefined) note("nothing is drawn at random without --sample, so --seed does nothing");
    await checkWritable(saveLabels);
    const kernels = loadKernels(1);
    const paths = files.length ? files : ["-"];
    if (format === "fvecs" && sample === undefined && !normalize && !saveLabels) {
      const copies = withProgress(readRows(paths, flags, {}, createFvecsCopier(kernels)));
      return withOutput(output, async (sink) => {
        for await (const { bytes } of copies) await sink.write(bytes);
      });
    }
    const expected = {
      metric: normalize ? "cosine" : undefined,
      labels: !!saveLabels,
      labelColumn,
      transient: true,
    } as const;
    const vectors = withProgress(readVectors(paths, flags, expected));
    const chosen = sample === undefined ? vectors : sampleRows(vectors, sample, createRandom(flags.seed));

    const counter = createRepeatCounter();
    async function* finished(labels?: Sink): AsyncGenerator<Matrix> {
      for await (const batch of chosen) {
        for (const label of batch.labels ?? []) counter.add(label);
        await labels?.write(formatLabels(batch.labels ?? []));
        yield normalize ? toUnitLength(batch) : batch;
      }
    }
    const write = (labels?: Sink) => writeEncoded(output, encodeVectors(kernels, finished(labels), format));
    await (saveLabels ? withOutput(saveLabels, write) : write());
    const repeats = counter.repeats();
    if (repeats) note(`${repeats} of the labels are duplicates of earlier ones; --label-column picks other labels`);
  },
});
