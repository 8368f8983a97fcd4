import { DataError } from "../core/errors.ts";
import { type IdLists, readIdLists } from "../core/formats/id-lists.ts";
import type { ReadOptions } from "../core/formats/vectors/block.ts";
import { MAX_K } from "../core/limits.ts";
import { measureRecall, type Recall } from "../core/search/recall.ts";
import { inputName, readInput } from "../lib/io/input.ts";
import { writeOutput } from "../lib/io/output.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { choice, flag, text, toggle } from "./cli/flags.ts";

const ID_FORMATS = ["ivecs", "ibin", "u64bin", "i64bin", "npy", "npz", "hdf5"] as const;
const USUAL_DEPTHS = [1, 10, 100];

function parseDepths(given: string): number[] | undefined {
  const depths = [...new Set(given.split(",").map(Number))].sort((a, b) => a - b);
  return depths.every((k) => Number.isInteger(k) && k >= 1 && k <= MAX_K) ? depths : undefined;
}

function tabulate(at: readonly number[], { queries, recall, kRecall }: Recall): string {
  const share = (value?: number): string => (value === undefined ? "" : Number.isNaN(value) ? "-" : value.toFixed(4));
  const rows = [
    ["k", "recall@k", kRecall ? "k-recall@k" : ""],
    ...at.map((k, i) => [`${k}`, share(recall[i]), share(kRecall?.[i])]),
  ];
  const lines = rows.map(([k, first, second]) => `${k.padEnd(8)}${first.padEnd(10)}${second}`.trimEnd());
  return `${lines.join("\n")}\nqueries ${queries}\n`;
}

function toJson(at: readonly number[], { queries, recall, kRecall }: Recall): string {
  const byDepth = (shares?: number[]) => shares && Object.fromEntries(at.map((k, i) => [k, shares[i]]));
  return `${JSON.stringify({ queries, recall: byDepth(recall), kRecall: byDepth(kRecall) })}\n`;
}

await runCommand({
  name: "recall-eval",
  usage: "TRUTH [RESULTS]",
  summary: "Prints recall@k: the share of queries whose true nearest neighbour is among their first k results.",
  about:
    "TRUTH holds each query's exact neighbours, as from knn-gt, and RESULTS holds those that a search found, for " +
    "the same queries in the same order. RESULTS may come through a pipe. With --k-recall it also prints the " +
    "share of the true k nearest that were found, which is the measure that most vector databases report.",
  examples: [
    "unq-lut-scan query.bvecs base.codes | unq-rerank | recall-eval truth.ivecs",
    "recall-eval truth.ivecs found.ivecs --at 10 --k-recall --json",
  ],
  flags: {
    at: flag("the values of k (default: 1,10,100)", `numbers from 1 to ${MAX_K}, such as 1,10,100`, parseDepths),
    kRecall: toggle("also print k-recall@k: the share of the true k nearest that are among the first k"),
    json: toggle("print one JSON object"),
    from: choice("format of the truth, where name and content do not tell", ID_FORMATS),
    dataset: text("array to read from the truth, if it is HDF5 or .npz (default: neighbors)"),
  },
  async run(flags, [truthPath, resultsPath]) {
    const asked = flags.at ?? USUAL_DEPTHS;
    /** The largest k that the lists are long enough for, and why. */
    let reach = { k: Infinity, cause: "" };

    const read = (path: string | undefined, options: ReadOptions, isTruth: boolean): AsyncIterable<IdLists> =>
      readInput(path, async function* (_, { source }) {
        for await (const lists of readIdLists(source, { ...options, name: path })) {
          if (isTruth && lists.approximate) {
            throw new DataError("these are results, not exact neighbours; the order is recall-eval TRUTH RESULTS");
          }
          if (!lists.complete && lists.dim < reach.k && (!isTruth || flags.kRecall)) {
            reach = { k: lists.dim, cause: `${inputName(path)} has only ${lists.dim} ids a query` };
          }
          yield lists;
        }
      });

    const truth = read(truthPath, { from: flags.from, dataset: flags.dataset }, true);
    const measured = await measureRecall(truth, read(resultsPath, {}, false), asked, flags.kRecall);
    const at = asked.filter((k) => k <= reach.k);
    const beyond = asked.slice(at.length).join(" or ");
    if (beyond && flags.at)
      throw new DataError(`${reach.cause}, too few for k = ${beyond}; lower --at, or make it with a larger -k`);
    if (beyond) note(`${reach.cause}, so there is no figure for k = ${beyond}`);
    await writeOutput(flags.output, [(flags.json ? toJson : tabulate)(at, measured)]);
  },
});
