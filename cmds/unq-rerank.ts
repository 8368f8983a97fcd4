import { setTimeout as wait } from "node:timers/promises";
import { UsageError } from "../core/errors.ts";
import { readCandidates, writeResults } from "../core/formats/results-stream.ts";
import { createCodec } from "../core/model/codec.ts";
import { createLabelQueue } from "../core/search/query-labels.ts";
import { rerank } from "../core/search/rerank.ts";
import { createSearcher } from "../core/search/searcher.ts";
import { sizeOfBase } from "../core/types/results.ts";
import { firstAndAll } from "../lib/io/batches.ts";
import { readInput } from "../lib/io/input.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { integer, paths, text, threads, withDefault } from "./cli/flags.ts";
import { resultFlags, writeNeighbours } from "./cli/neighbours.ts";
import { countQueries } from "./cli/progress.ts";
import { openRescoring } from "./cli/rescoring.ts";
import { readerFlags } from "./cli/vectors.ts";

await runCommand({
  name: "unq-rerank",
  usage: "[CANDIDATES]",
  summary: "Decodes each query's candidates and keeps those nearest to it (d1), or ranks them exactly by --vectors.",
  about:
    "This is the second of a search's two stages, and it reads the output of unq-lut-scan. By default it decodes " +
    "each candidate's code, and ranks by the distance to that reconstruction, called d1. With --vectors it " +
    "fetches the candidates' rows from the original file instead, which gives exact distances and much higher " +
    "recall. In a pipe it writes a binary stream; --to tsv, csv or jsonl gives text.",
  examples: [
    "unq-lut-scan query.bvecs base.codes | unq-rerank | recall-eval truth.ivecs",
    "unq-lut-scan query.bvecs base.codes | unq-rerank -k 3 --to tsv",
    "unq-lut-scan query.bvecs base.codes | unq-rerank --vectors base.bvecs -k 10 --to jsonl",
  ],
  flags: {
    k: withDefault(100, integer("neighbours for each query", 1)),
    vectors: paths("rank by exact distances to the original vectors in these files, whose row N has id N"),
    rescore: integer("with --vectors: fetch only the best N by the decoder (default: every candidate, undecoded)", 1),
    from: { ...readerFlags.from, describe: `with --vectors: ${readerFlags.from.describe}` },
    dataset: text("with --vectors: array to read from an HDF5, .npz or safetensors file"),
    column: text(`with --vectors: ${readerFlags.column.describe}`),
    binary: { ...readerFlags.binary, describe: `with --vectors: ${readerFlags.binary.describe}` },
    labelColumn: text("with --vectors: answer in the labels of this column or JSON field; implies --to tsv"),
    ...resultFlags,
    threads,
  },
  async run(flags, [path]) {
    const { k, vectors, rescore, from, dataset, column, binary, labelColumn } = flags;
    if (!vectors && (rescore || from || dataset || column || binary || labelColumn)) {
      throw new UsageError(
        'the flags marked "with --vectors" in --help are about the original vectors; add --vectors FILE',
      );
    }
    const kernels = loadKernels(flags.threads);
    const [first, candidates] = await firstAndAll(readInput(path, (chunks) => readCandidates(chunks, kernels)));
    if (first.k < k && first.k < sizeOfBase(first.origin)) {
      note(
        `each query has only ${first.k} candidates; for ${k} neighbours, give unq-lut-scan that -k, or raise --candidates`,
      );
    }
    if (rescore && rescore < Math.min(k, first.k))
      note(`--rescore ${rescore} gives only that many neighbours, not ${k}`);
    const originals = await openRescoring(kernels, flags, first.vectors.dim);
    const labels = createLabelQueue();
    const answers = rerank(createSearcher(createCodec(kernels, first.decoder)), labels.from(candidates), {
      k,
      originals,
      rescore,
      wait,
    });
    await writeNeighbours(countQueries(labels.onto(answers)), flags, {
      own: originals?.labels,
      usual: "stream",
      metric: first.origin.metric,
      stream: (batches) => writeResults(batches, kernels),
    });
  },
});
