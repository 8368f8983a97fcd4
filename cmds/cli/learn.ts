import { totalmem } from "node:os";
import { DataError, UsageError } from "../../core/errors.ts";
import { readTriplets, type Triplets } from "../../core/formats/triplets-stream.ts";
import { MAX_SAMPLE_FLOATS } from "../../core/limits.ts";
import { concatRows, type Matrix, type Metric } from "../../core/matrix.ts";
import type { Pools } from "../../core/search/triplets.ts";
import { sampleRows } from "../../core/train/learn-set.ts";
import { note } from "../../lib/io/stderr.ts";
import { withProgress } from "./progress.ts";
import { type ReaderFlags, readVectors } from "./vectors.ts";

type LearnFlags = ReaderFlags & { readonly metric: Metric; readonly seed: number };

interface Learn {
  readonly learn: Matrix;
  readonly pools?: Pools;
  /** The place in the file of each vector. */
  readonly rowOf: (row: number) => number;
}

/** Training holds up to three copies of the vectors. */
export const floatsThatFit = (): number =>
  Math.min(MAX_SAMPLE_FLOATS, Math.min(totalmem(), process.constrainedMemory() || Infinity) / 32);

async function gatherTriplets(
  chunks: AsyncIterable<Uint8Array>,
  flags: LearnFlags,
  mostFloats: number,
): Promise<Learn> {
  if (flags.skip !== undefined || flags.limit !== undefined) {
    throw new UsageError("--skip and --limit would cut triplets off from their pools; give them to mine-triplets");
  }
  const all: Triplets[] = [];
  let room = Math.max(mostFloats, floatsThatFit());
  for await (const batch of readTriplets(chunks)) {
    if (batch.metric !== flags.metric)
      throw new DataError(`these were mined under ${batch.metric}; add --metric ${batch.metric}`);
    room -= batch.vectors.data.length;
    if (room < 0) throw new DataError("too many triplets for memory; mine a smaller sample (fvecs-cat --sample)");
    all.push(batch);
  }
  const [positives, negatives] = (["positives", "negatives"] as const).map((pool) =>
    concatRows(all.map((batch) => batch[pool])),
  );
  return { learn: concatRows(all.map(({ vectors }) => vectors)), pools: { positives, negatives }, rowOf: (row) => row };
}

/** Vectors in any format, sampled if they are too many, or mine-triplets' output. */
export async function readLearnSet(path: string | undefined, flags: LearnFlags, mostFloats: number): Promise<Learn> {
  let mined: Learn | undefined;
  const onStream = async (chunks: AsyncIterable<Uint8Array>): Promise<void> => {
    mined = await gatherTriplets(chunks, flags, mostFloats);
  };
  const vectors = readVectors(path, flags, { role: "learn", metric: flags.metric, transient: true, onStream });
  const { seen, sources, ...learn } = await sampleRows(withProgress(vectors), mostFloats, flags.seed);
  if (seen > learn.rows)
    note(`training on a random ${learn.rows} of the ${seen} vectors, which is what fits in memory`);
  return mined ?? { learn, rowOf: (row) => sources[row] + (flags.skip ?? 0) };
}
