import { extname } from "node:path";
import { type Triplets, writeTriplets } from "../core/formats/triplets-stream.ts";
import { MAX_K } from "../core/limits.ts";
import { type Matrix, METRICS, sliceRows, zeros } from "../core/matrix.ts";
import { createRandom } from "../core/random.ts";
import { inBlocks } from "../core/search/blocks.ts";
import { checkRanks, drawTriplets, minePools, PAPER_RANKS } from "../core/search/triplets.ts";
import { blameEach } from "../lib/io/failure.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { isTerminal, refuseTerminal, writeOutput } from "../lib/io/output.ts";
import { runCommand } from "./cli/command.ts";
import { choice, flag, integer, seed, threads, withDefault } from "./cli/flags.ts";
import { startProgress, withProgress } from "./cli/progress.ts";
import { readerFlags, readVectors } from "./cli/vectors.ts";

function parseRanks(given: string): [number, number] | undefined {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(given) ?? [];
  return Number(last) < MAX_K ? [Number(first), Number(last)] : undefined;
}

/** Anchor, positive and negative, as row numbers in the input. */
async function* drawnRows(batches: AsyncIterable<Triplets>, seed: number, firstRow: number): AsyncGenerator<string> {
  const random = createRandom(seed);
  let anchor = firstRow;
  for await (const pools of batches) {
    const { positives, negatives } = drawTriplets(pools, random);
    yield Array.from(positives, (row, i) => `${anchor++}\t${firstRow + row}\t${firstRow + negatives[i]}\n`).join("");
  }
}

await runCommand({
  name: "mine-triplets",
  usage: "[LEARN]",
  summary: "Gives each vector its pools of positives and negatives, by exact search among the others.",
  about:
    "Only the paper's recipe needs this. A positive is one of a vector's nearest neighbours, and a negative is a " +
    "neighbour that lies further off. unq-fit --recipe paper can find them itself, so use this command when " +
    "several training runs are to share the work.",
  examples: [
    "mine-triplets learn.bvecs > learn.triplets",
    "mine-triplets learn.bvecs --limit 10000 --negatives 20-40 --to tsv",
  ],
  flags: {
    positives: withDefault(PAPER_RANKS.positives, integer("how many of the nearest are positives", 1, MAX_K)),
    negatives: withDefault(
      PAPER_RANKS.negatives.join("-"),
      flag("ranks of the negatives, the nearest being 1", `ranks below ${MAX_K}, such as 100-200`, parseRanks),
    ),
    metric: withDefault("l2", choice("what near means", METRICS)),
    to: choice("the pools, or one drawn triplet a row (or by -o's extension)", ["stream", "tsv"]),
    ...readerFlags,
    seed,
    threads,
  },
  async run(flags, [path]) {
    const { metric, output } = flags;
    const to = flags.to ?? (extname(output ?? "").toLowerCase() === ".tsv" || isTerminal(output) ? "tsv" : "stream");
    if (to === "stream") refuseTerminal(output, "use --to tsv");
    checkRanks(flags);
    const kernels = loadKernels(flags.threads);
    const vectors = readVectors(path, flags, { role: "learn", metric });
    let learn: Matrix = zeros(0, 0);
    for await (const whole of inBlocks(withProgress(vectors), () => Infinity)) learn = whole;

    function* mined(): Generator<Triplets> {
      const progress = startProgress("anchors");
      let done = 0;
      for (const pools of minePools(kernels, learn, metric, flags)) {
        yield { metric, vectors: sliceRows(learn, done, done + pools.positives.rows), ...pools };
        done += pools.positives.rows;
        progress.update(done, done / learn.rows);
      }
      progress.finish();
    }
    const batches = blameEach(vectors.name, mined());
    await writeOutput(output, to === "tsv" ? drawnRows(batches, flags.seed, flags.skip ?? 0) : writeTriplets(batches));
  },
});
