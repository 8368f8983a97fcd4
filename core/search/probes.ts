// The coarse search of IVF: which of an index's lists each query probes.
import { reusable } from "../bytes.ts";
import { packed, squaredLengths } from "../kernels/buffers.ts";
import { BF16, INT8, TRANSPOSE_B } from "../kernels/index.ts";
import { type Matrix, splitRows } from "../matrix.ts";
import { type Codec, hasNibbles } from "../model/codec.ts";
import { centroidTerms } from "../model/nibbles.ts";

/** For queries on the model's axes: (queries, count) lists, nearest first. */
export type RankLists = (queries: Matrix, count: number) => Matrix<Int32Array>;

const SCORES_AT_ONCE = 1 << 18;

export function createListRanker({ kernels, model }: Codec, centroids: Matrix): RankLists {
  const { rows: lists, dim } = centroids;
  // The squared distance less the query's own square, or else twice minus the inner product.
  const doubled = new Float32Array(centroids.data.length);
  kernels.scale({ out: doubled, a: -2, x: centroids.data, rows: lists, width: dim });
  // In many dimensions, rounding errors average out to far less than the gaps between lists.
  const flags = dim >= 64 && lists >= 256 ? BF16 | INT8 : 0;
  const b = packed(kernels, doubled, lists, dim, flags | TRANSPOSE_B);
  const squares = hasNibbles(model) ? centroidTerms(kernels, model, centroids) : squaredLengths(kernels, centroids);
  const bias = model.settings.metric === "ip" ? undefined : squares;
  const memory = reusable(Float32Array);
  return (queries, probes) => {
    const probed = new Int32Array(queries.rows * probes);
    let done = 0;
    for (const { data, rows } of splitRows(queries, Math.max(64, Math.floor(SCORES_AT_ONCE / lists)))) {
      const scores = memory(rows * lists);
      kernels.dense({ out: scores, a: data, b, bias, m: rows, n: lists, k: dim, flags });
      kernels.rankLists({ probed: probed.subarray(done * probes), scores, queryCount: rows, lists, probes });
      done += rows;
    }
    return { data: probed, rows: queries.rows, dim: probes };
  };
}
