// The two ways to measure a candidate's distance from its query: by its decoded code, and by its original vector.
// A vector that must be decoded or copied is worked out once, however many queries share it.
import { reusable } from "../bytes.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Matrix, METRICS, type Metric, sliceRows } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { Originals } from "../types/originals.ts";
import type { Pairs } from "../types/results.ts";
import { checkIds } from "./audit.ts";

/** Fills `distances` (queries, width). */
export type Scorer = (distances: Float64Array, pairs: Pairs) => void;
type ExactScorer = (distances: Float64Array, pairs: Omit<Pairs, "codes">) => void;

/** Vectors are measured while they are still in the cache. */
const FLOATS_AT_ONCE = 1 << 19;

interface Grouping {
  readonly order: Int32Array;
  readonly starts: Int32Array;
}

/** `vectorsOf` gives the vectors of the groups from `start` up to `end`. */
function createMeasurer(kernels: Kernels, metric: Metric, dim: number) {
  const order = reusable(Int32Array);
  const starts = reusable(Int32Array);
  const vectors = reusable(Float32Array);
  const step = Math.max(512, Math.floor(FLOATS_AT_ONCE / dim));
  return (
    distances: Float64Array,
    queries: Matrix,
    width: number,
    group: (grouping: Grouping) => number,
    vectorsOf: (start: number, end: number, into: Float32Array) => Matrix,
  ): void => {
    const grouping = { order: order(queries.rows * width), starts: starts(queries.rows * width + 1) };
    const groups = group(grouping);
    const querySquares = new Float64Array(queries.rows);
    if (metric === "cosine") kernels.exactSquares({ out: querySquares, data: queries.data, rows: queries.rows, dim });
    for (let start = 0; start < groups; start += step) {
      const end = Math.min(groups, start + step);
      kernels.groupDistances({
        distances,
        queries: queries.data,
        querySquares,
        vectors: vectorsOf(start, end, vectors((end - start) * dim)).data,
        order: grouping.order,
        starts: grouping.starts.subarray(start),
        groups: end - start,
        queryCount: queries.rows,
        k: width,
        dim,
        metric: METRICS.indexOf(metric),
      });
    }
  };
}

/** d1, the paper's equation 7. */
export function decoderScorer(codec: Codec): Scorer {
  const { kernels } = codec;
  const { bytes, metric } = codec.model.settings;
  const coordinates = codec.coordinates();
  const measure = createMeasurer(kernels, metric, coordinates.dim);
  const memory = reusable(Uint8Array);
  return (distances, { queries, width, codes }) => {
    const rows = queries.rows * width;
    const distinct = memory(rows * bytes);
    measure(
      distances,
      coordinates.place(queries),
      width,
      (grouping) => kernels.groupCodes({ ...grouping, distinct, codes, rows, bytes }),
      (start, end, into) => coordinates.decode(sliceRows({ data: distinct, rows, dim: bytes }, start, end), into),
    );
  };
}

function copyingScorer(kernels: Kernels, originals: Originals, metric: Metric): ExactScorer {
  const measure = createMeasurer(kernels, metric, originals.dim);
  const memory = reusable(BigInt64Array);
  return (distances, { queries, width, ids }) => {
    const rows = queries.rows * width;
    const distinct = memory(rows);
    measure(
      distances,
      queries,
      width,
      (grouping) => kernels.groupIds({ ...grouping, distinct, ids, rows }),
      (start, end, into) => originals.fetch(distinct.subarray(start, end), into),
    );
  };
}

/** Its distances are those of an exact search, to the bit. */
export function originalsScorer(kernels: Kernels, originals: Originals, metric: Metric): ExactScorer {
  const { dim, inPlace } = originals;
  const byCopying = copyingScorer(kernels, originals, metric);
  return (distances, pairs) => {
    const { queries, width, ids } = pairs;
    checkIds(originals, ids);
    const asked = { distances, queries: queries.data, queryCount: queries.rows, ids, k: width, dim };
    let broken = 0;
    for (const part of inPlace?.parts ?? [])
      broken += kernels.rowDistances(Object.assign({ metric: METRICS.indexOf(metric) }, asked, part));
    inPlace?.check(ids);
    // Copying checks each value, and so names a row that is not finite.
    if (!inPlace || broken) byCopying(distances, pairs);
  };
}
