// Vectors, each with its pools of positives and negatives: one frame a vector.
import { DataError } from "../errors.ts";
import { MAX_K, MAX_ROW_DIM } from "../limits.ts";
import { type Batches, type Matrix, METRICS, type Metric } from "../matrix.ts";
import { createFrameWriter } from "./frames.ts";
import { allFinite, integerField, malformed, readStreams, splitRecords, wrongKind } from "./stream.ts";

/** Pools hold row numbers within the whole stream, nearest first. */
export interface Triplets {
  /** What the pools were mined under. */
  readonly metric: Metric;
  /** The anchors (rows, dim). */
  readonly vectors: Matrix;
  /** Each anchor's nearest neighbours. */
  readonly positives: Matrix<Int32Array>;
  /** Each anchor's further neighbours. */
  readonly negatives: Matrix<Int32Array>;
}

/** Needs at least one batch, which may be empty. */
export async function* writeTriplets(batches: Batches<Triplets>): AsyncGenerator<Uint8Array> {
  const writer = createFrameWriter();
  let count: number | undefined;
  for await (const { metric, vectors, positives, negatives } of batches) {
    const header = { kind: "triplets", metric, dim: vectors.dim, positives: positives.dim, negatives: negatives.dim };
    if (count === undefined) yield writer.begin(header);
    yield* writer.frames("TRIP", vectors.rows, vectors.data, positives.data, negatives.data);
    count = (count ?? 0) + vectors.rows;
  }
  if (count !== undefined) yield writer.end(count);
}

/** Where streams follow each other, the pools of each are renumbered to count from the first. */
export function readTriplets(chunks: Batches<Uint8Array>): AsyncGenerator<Triplets> {
  let firstShape: string | undefined;
  let offset = 0;
  return readStreams(chunks, "triplets", (header) => {
    if (header.kind !== "triplets") throw wrongKind(header.kind, "triplets");
    const metric = METRICS.find((name) => name === header.metric);
    if (!metric) throw malformed("the header has no metric");
    const dim = integerField(header, "dim", 0, MAX_ROW_DIM);
    const widths = ["positives", "negatives"].map((name) => integerField(header, name, 0, MAX_K));
    firstShape ??= String([metric, dim, widths]);
    if (firstShape !== String([metric, dim, widths])) {
      throw new DataError("the joined triplets differ in dimension, metric or pools; mine them with the same flags");
    }
    let highest = -1;
    return {
      items: "TRIP",
      decode(payloads) {
        const rows = payloads.length;
        const [floats, ...pools] = splitRecords(payloads, [4 * dim, 4 * widths[0], 4 * widths[1]]);
        const vectors = { data: new Float32Array(floats), rows, dim };
        if (!allFinite(vectors.data)) throw malformed("a vector holds NaN or infinity");
        const [positives, negatives] = pools.map((pool, which) => {
          const data = new Int32Array(pool);
          for (let i = 0; i < data.length; i++) {
            highest = Math.max(highest, data[i] >>> 0);
            data[i] += offset;
          }
          return { data, rows, dim: widths[which] };
        });
        return { batches: [{ metric, vectors, positives, negatives }], count: rows };
      },
      end(count) {
        if (highest >= count) throw malformed(`a pool names row ${highest} of ${count}`);
        offset += count;
      },
    };
  });
}
