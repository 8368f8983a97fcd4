// Which of an index's lists each query reads.
import { reusable } from "../bytes.ts";
import { packed, squaredLengths } from "../kernels/buffers.ts";
import { BF16, INT8, type Kernels, TRANSPOSE_B } from "../kernels/index.ts";
import { type Matrix, type Metric, sliceRows, splitRows } from "../matrix.ts";

/** Query q reads the lists probed[probeStarts[q]] up to the next query's start, nearest first. */
export interface Probes {
  readonly probed: Int32Array;
  readonly probeStarts: Int32Array;
}

/** For queries on the model's axes: (queries, count) lists, nearest first. */
export type RankLists = (queries: Matrix, count: number) => Matrix<Int32Array>;

const SCORES_AT_ONCE = 1 << 18;

export function createListRanker(kernels: Kernels, centroids: Matrix, metric: Metric): RankLists {
  const { rows: lists, dim } = centroids;
  // The squared distance less the query's own square, or else twice minus the inner product.
  const doubled = new Float32Array(centroids.data.length);
  kernels.scale({ out: doubled, a: -2, x: centroids.data, rows: lists, width: dim });
  // In many dimensions, rounding errors average out to far less than the gaps between lists.
  const flags = dim >= 64 && lists >= 256 ? BF16 | INT8 : 0;
  const b = packed(kernels, doubled, lists, dim, flags | TRANSPOSE_B);
  const bias = metric === "ip" ? undefined : squaredLengths(kernels, centroids);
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

export interface Reach {
  readonly lists: number;
  /** Each query reads its nearest `probes` lists, and then more until they hold `least` codes. */
  readonly probes: number;
  readonly least: number;
  sizeOf(list: number): number;
}

export function chooseProbes(rank: RankLists, queries: Matrix, { lists, probes, least, sizeOf }: Reach): Probes {
  /** How many of these lists are needed; more than there are if they do not suffice. */
  function needed(ranked: Int32Array): number {
    let count = 0;
    for (let held = 0; held < least; count++) {
      if (count === ranked.length) return Infinity;
      held += sizeOf(ranked[count]);
    }
    return Math.max(count, probes);
  }
  const nearest = rank(queries, probes);
  const probeStarts = new Int32Array(queries.rows + 1);
  const further = new Map<number, Int32Array>();
  for (let query = 0; query < queries.rows; query++) {
    let ranked = nearest.data.subarray(query * probes, (query + 1) * probes);
    if (needed(ranked) > probes) {
      ranked = rank(sliceRows(queries, query, query + 1), lists).data;
      ranked = ranked.subarray(0, needed(ranked));
      further.set(query, ranked);
    }
    probeStarts[query + 1] = probeStarts[query] + ranked.length;
  }
  if (further.size === 0) return { probed: nearest.data, probeStarts };
  const probed = new Int32Array(probeStarts[queries.rows]);
  for (let query = 0; query < queries.rows; query++) {
    probed.set(further.get(query) ?? sliceRows(nearest, query, query + 1).data, probeStarts[query]);
  }
  return { probed, probeStarts };
}
