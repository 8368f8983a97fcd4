import { totalmem } from "node:os";
import { DataError } from "../../core/errors.ts";
import { isStream } from "../../core/formats/frames.ts";
import { isRandomAccess, readAt } from "../../core/formats/source.ts";
import { readTriplets, type Triplets } from "../../core/formats/triplets-stream.ts";
import { concatRows, type Matrix, type Metric } from "../../core/matrix.ts";
import type { Pools } from "../../core/search/triplets.ts";
import { sampleRows } from "../../core/train/learn-set.ts";
import { isStandardInput, openInput, readInput } from "./input.ts";
import { note, withProgress } from "./progress.ts";
import { type ReaderFlags, readVectors } from "./vectors.ts";

export async function readLearnSet(
  path: string | undefined,
  flags: ReaderFlags & { metric: Metric; seed: number },
): Promise<{ learn: Matrix; pools?: Pools }> {
  const source = isStandardInput(path) ? [] : openInput(path).source;
  if (isRandomAccess(source) && isStream(readAt(source, 0, 8))) {
    const all: Triplets[] = [];
    for await (const batch of readInput(path, readTriplets)) all.push(batch);
    if (all[0].metric !== flags.metric) throw new DataError(`the triplets were mined under ${all[0].metric}`);
    const pools = {
      positives: concatRows(all.map((b) => b.positives)),
      negatives: concatRows(all.map((b) => b.negatives)),
    };
    return { learn: concatRows(all.map((b) => b.vectors)), pools };
  }
  // Training holds about four copies of the vectors.
  const mostFloats = Math.min(2 ** 28, Math.min(totalmem(), process.constrainedMemory() || Infinity) / 32);
  const vectors = readVectors(path, flags, { role: "learn", metric: flags.metric, transient: true });
  const { seen, ...learn } = await sampleRows(withProgress(vectors), mostFloats, flags.seed);
  if (seen > learn.rows)
    note(`training on a random ${learn.rows} of the ${seen} vectors, which is what fits in memory`);
  return { learn };
}
