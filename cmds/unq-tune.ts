import { statSync } from "node:fs";
import { DataError, UsageError } from "../core/errors.ts";
import { concatRows, type Matrix } from "../core/matrix.ts";
import { blameNow } from "../lib/io/failure.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { checkWritable, writeOutput } from "../lib/io/output.ts";
import { runCommand } from "./cli/command.ts";
import { integer, paths, real, text, threads, toggle, withDefault } from "./cli/flags.ts";
import { tuneIndex } from "./cli/tune-index.ts";
import { plotOf, type QueryReader } from "./cli/tuning.ts";
import { readerFlags, readVectors } from "./cli/vectors.ts";

const { skip: _skip, limit: _limit, ...formatFlags } = readerFlags;

await runCommand({
  name: "unq-tune",
  usage: "QUERIES TRUTH|DIR [INDEX]",
  summary: "Measures recall and speed on your own queries, and prints the settings that no other beats on both.",
  about:
    "For an index, TRUTH holds the exact neighbours of QUERIES, as from knn-gt, and the settings are fixed --probes, " +
    "--candidates and --rescore. The collection in DIR needs no truth, and its setting is --recall. With --recall it " +
    "prints only the fastest flags that reach that recall, with a margin so that other queries of the same kind reach " +
    "it too. For an index, the first line of flags is for unq-lut-scan, and a second line, if there is one, is for " +
    "unq-rerank. With --save, searches then need no flags: an index stores them, and a collection keeps the queries " +
    "and calibrates itself on them from then on.",
  examples: [
    "unq-tune query.bvecs truth.ivecs base.index --plot tuning.svg",
    "unq-tune query.bvecs truth.ivecs base.index --vectors base.bvecs --recall 0.9 --save",
    "unq-tune query.bvecs notes --save",
  ],
  flags: {
    k: withDefault(10, integer("recall is the share of the true k nearest among the first k", 1)),
    recall: real("print the fastest flags that reach this recall, or fail", 0, 1),
    save: toggle("store the result in the index or the collection, as its default"),
    vectors: paths("for an index, rescore from the original vectors in these files, as unq-rerank does"),
    json: toggle("print JSON"),
    plot: text("also draw recall against speed in this SVG file"),
    ...formatFlags,
    threads,
  },
  async run(flags, [queryPath, ...rest]) {
    const path = rest[rest.length - 1];
    const isCollection = blameNow(path, () => statSync(path, { throwIfNoEntry: false }))?.isDirectory();
    if (!isCollection && rest.length < 2)
      throw new UsageError("give QUERIES TRUTH INDEX, or QUERIES and a collection's folder");
    if (isCollection && flags.vectors) throw new UsageError("a collection has its own vectors; leave --vectors out");
    if (isCollection && flags.save && (flags.plot || flags.recall === 0))
      throw new UsageError("--save on a collection draws nothing, and needs a --recall above 0; change those flags");
    await checkWritable(flags.plot);
    loadKernels(flags.threads);
    const read: QueryReader = async ({ dim, metric }) => {
      const batches: Matrix[] = [];
      const expected = { role: "queries", dim, metric, dimOf: isCollection ? "the collection" : undefined } as const;
      for await (const batch of readVectors(queryPath, flags, expected)) batches.push(batch);
      if (!batches.some(({ rows }) => rows)) throw new DataError(`${queryPath}: holds no queries; give some hundreds`);
      return concatRows(batches);
    };
    const { json, text, curve } = isCollection
      ? await (await import("./cli/tune-collection.ts")).tuneCollection(path, flags, read)
      : await tuneIndex(path, rest[0], flags, read);
    if (flags.plot && curve) await writeOutput(flags.plot, [plotOf(curve, flags.k)]);
    await writeOutput(flags.output, [flags.json ? `${JSON.stringify(json)}\n` : text]);
  },
});
