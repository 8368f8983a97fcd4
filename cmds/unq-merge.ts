import { readResults, writeResults } from "../core/formats/results-stream.ts";
import { merge } from "../core/search/merge.ts";
import { createLabelQueue } from "../core/search/query-labels.ts";
import { firstAndAll } from "../lib/io/batches.ts";
import { inputName, readInput } from "../lib/io/input.ts";
import { note } from "../lib/io/stderr.ts";
import { runCommand } from "./cli/command.ts";
import { integer, toggle } from "./cli/flags.ts";
import { resultFlags, writeNeighbours } from "./cli/neighbours.ts";
import { countQueries } from "./cli/progress.ts";

await runCommand({
  name: "unq-merge",
  usage: "FILE...",
  summary: "Merges the candidates or the neighbours of several shards into those of one search over them all.",
  about:
    "Search each shard apart with the same queries, and give the outputs to this command. The result is exactly " +
    "what one search of all the shards would give. It refuses shards that overlap, that answer other queries or " +
    "that come from another model, and it notices a missing shard between two others.",
  examples: [
    "unq-merge first.candidates second.candidates | unq-rerank > found.neighbours",
    "unq-merge --expect 1000000 first.neighbours second.neighbours --to ivecs > truth.ivecs",
  ],
  flags: {
    expect: integer("fail unless the shards hold this many vectors, which catches a missing first or last shard"),
    allowGaps: toggle("accept ids that are missing between the shards"),
    ...resultFlags,
  },
  async run(flags, paths) {
    const labels = createLabelQueue();
    const shards = paths.map((path, place) => {
      const batches = readInput(path, readResults);
      return { name: inputName(path), batches: place ? batches : labels.from(batches) };
    });
    const [{ origin }, merged] = await firstAndAll(merge(shards, flags));
    const start = origin.ranges[0]?.[0];
    if (start && flags.expect === undefined && !flags.allowGaps) {
      note(`the ids start at ${start}, not 0; pass --expect to make sure that no shard is missing`);
    }
    await writeNeighbours(countQueries(labels.onto(merged)), flags, {
      usual: "stream",
      metric: origin.metric,
      stream: writeResults,
    });
  },
});
