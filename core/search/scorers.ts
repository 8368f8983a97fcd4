// The two ways to measure a candidate's distance from its query: by its decoded code, and by its original vector.
// A vector that must be decoded or copied is worked out once, however many queries share it.
import { reusable } from "../bytes.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Matrix, METRICS, type Metric, sliceRows, takeRows } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { Originals } from "../types/originals.ts";
import type { Pairs } from "../types/results.ts";
import { checkIds } from "./audit.ts";

/** Some of a batch's candidates. */
export interface Chosen {
  /** Where each lies in (queries, width). */
  readonly places: Int32Array;
  readonly ids: BigInt64Array;
}

/** For one batch, gives a function that fills the chosen places of `distances` (queries, width). */
export type Scorer = (pairs: Pairs, distances: Float64Array) => (chosen: Chosen) => void;

/** Vectors are measured while they are still in the cache. */
const FLOATS_AT_ONCE = 1 << 19;

interface Grouping {
  readonly order: Int32Array;
  readonly starts: Int32Array;
}

/** `group` sorts the chosen into groups, and `vectorsOf` gives the vectors of the groups from `start` up to `end`. */
type Measure = (
  places: Int32Array,
  group: (grouping: Grouping) => number,
  vectorsOf: (start: number, end: number, into: Float32Array) => Matrix,
) => void;

function createMeasurer(kernels: Kernels, metric: Metric, dim: number) {
  const order = reusable(Int32Array);
  const starts = reusable(Int32Array);
  const vectors = reusable(Float32Array);
  const step = Math.max(512, Math.floor(FLOATS_AT_ONCE / dim));
  return (queries: Matrix, width: number, distances: Float64Array): Measure => {
    const querySquares = new Float64Array(queries.rows);
    if (metric === "cosine") kernels.exactSquares({ out: querySquares, data: queries.data, rows: queries.rows, dim });
    const asked = { distances, queries: queries.data, querySquares, queryCount: queries.rows, k: width, dim };
    return (places, group, vectorsOf) => {
      const grouping = { order: order(places.length), starts: starts(places.length + 1) };
      const groups = group(grouping);
      const isAll = places.length === queries.rows * width;
      for (let at = 0; at < places.length && !isAll; at++) grouping.order[at] = places[grouping.order[at]];
      for (let start = 0; start < groups; start += step) {
        const end = Math.min(groups, start + step);
        kernels.groupDistances({
          ...asked,
          vectors: vectorsOf(start, end, vectors((end - start) * dim)).data,
          order: grouping.order,
          starts: grouping.starts.subarray(start),
          groups: end - start,
          metric: METRICS.indexOf(metric),
        });
      }
    };
  };
}

/** d1, the paper's equation 7. */
export function decoderScorer(codec: Codec): Scorer {
  const { kernels } = codec;
  const { bytes, metric } = codec.model.settings;
  const coordinates = codec.coordinates();
  const measurer = createMeasurer(kernels, metric, coordinates.dim);
  const memory = reusable(Uint8Array);
  return ({ queries, width, codesAt }, distances) => {
    const measure = measurer(coordinates.place(queries), width, distances);
    return ({ places }) => {
      const all = { data: codesAt(places), rows: queries.rows * width, dim: bytes };
      const { data: codes, rows } = places.length < all.rows ? takeRows(all, places) : all;
      const distinct = memory(rows * bytes);
      measure(
        places,
        (grouping) => kernels.groupCodes({ ...grouping, distinct, codes, rows, bytes }),
        (start, end, into) => coordinates.decode(sliceRows({ data: distinct, rows, dim: bytes }, start, end), into),
      );
    };
  };
}

/** Its distances are those of an exact search, to the bit. */
export function originalsScorer(kernels: Kernels, originals: Originals, metric: Metric): Scorer {
  const { dim, inPlace } = originals;
  const measurer = createMeasurer(kernels, metric, dim);
  const memory = reusable(BigInt64Array);
  return ({ queries, width }, distances) => {
    const asked = { distances, queries: queries.data, queryCount: queries.rows, k: width, dim };
    return ({ places, ids }) => {
      checkIds(originals, ids);
      let broken = 0;
      for (const part of inPlace?.parts ?? [])
        broken += kernels.rowDistances(Object.assign({ metric: METRICS.indexOf(metric), places, ids }, asked, part));
      inPlace?.check(ids);
      if (inPlace && !broken) return;
      // Copying checks each value, and so names a row that is not finite.
      const distinct = memory(ids.length);
      measurer(queries, width, distances)(
        places,
        (grouping) => kernels.groupIds({ ...grouping, distinct, ids, rows: ids.length }),
        (start, end, into) => originals.fetch(distinct.subarray(start, end), into),
      );
    };
  };
}
