// IVF search. A query reads its nearest lists in rounds, and after each it decides whether the next are still worth it.
// That is adaptive nprobe, much as in SPANN: it reads the lists whose centroids lie within some slack of an anchor.
import { reusable } from "../bytes.ts";
import { packed, squaredLengths } from "../kernels/buffers.ts";
import { BF16, INT8, TRANSPOSE_B } from "../kernels/index.ts";
import { lazy } from "../lazy.ts";
import type { Matrix } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { Masked } from "../segments/masked.ts";
import { addressed, blankLocated, type Located } from "../segments/pick.ts";
import { type Queries, refuseTables } from "./scan.ts";

/** Some lists for each query, one query after another. */
export interface Probed {
  readonly probed: Int32Array;
  /** Where each query's end. */
  readonly probeEnds: Int32Array;
}

/** Offers each query the codes in its lists. */
export function scanSegments(
  codec: Codec,
  parts: readonly Masked[],
  { placed, tables }: Queries,
  { probed, probeEnds }: Probed,
  { ids, distances, addresses, k }: Located,
): void {
  const asked = {
    ids,
    distances,
    addresses,
    k,
    queryCount: placed.rows,
    queries: placed.data,
    tables: tables.data,
    probed,
    probeEnds,
  };
  const terms = codec.nibbleTerms();
  for (const { mask, segment, firstAddressOf } of addressed(parts)) {
    const table = segment.idTable();
    for (const window of segment.windows(probed)) {
      const own = { mask, firstAddress: firstAddressOf(window) };
      // Spreading these would slow a lone query by a tenth: V8 makes a new shape for the result each time.
      if (codec.kernels.scanLists(Object.assign(own, asked, window, table, terms))) refuseTables();
    }
  }
}

/** Which lists a query reads. */
export interface Probing {
  /** Without a slack, it reads just this many at first. With one, this is what a typical query comes to. */
  readonly probes: number;
  /** See `Effort`. */
  readonly slack?: number;
  /** It reads on, twice as many lists each time, until it has this many codes. */
  readonly least: number;
  /** The rank of the code that the slack may be counted from. */
  readonly k: number;
}

/** A query that looks easy may not be, so each reads this share of the typical probes. */
const LEAST_SHARE = 0.75;
/** A round that would reach less than this share of the slack further is not worth its while. */
const LEAST_ADVANCE = 0.3;
/** No round reads more than this many times what has been read, since the k-th code comes nearer as it goes. */
const MOST_GROWTH = 4;

/** An index's lists, ready to be probed in any segments that were assigned to them. */
export interface Prober {
  readonly lists: number;
  /** Each query's `width` nearest codes by d2, in the lists that it reads. */
  scan(parts: readonly Masked[], queries: Queries, probing: Probing, width: number): Located;
  /** For each query, the slack at which it would read each list, least first, given these k nearest codes. */
  slacks(queries: Queries, found: Located, k: number): Float32Array[];
}

export const liveIn = (parts: readonly Masked[]): number => parts.reduce((sum, part) => sum + part.live, 0);

/** Gives (queries, lists): each centroid's d2, as if it were a code. */
function createListScorer(codec: Codec, centroids: Matrix): (queries: Queries) => Float32Array {
  const { kernels } = codec;
  const { rows: lists, dim } = centroids;
  const doubled = new Float32Array(centroids.data.length);
  kernels.scale({ out: doubled, a: -2, x: centroids.data, rows: lists, width: dim });
  // In many dimensions, rounding errors average out to far less than the gaps between lists.
  const flags = dim >= 64 && lists >= 256 ? BF16 | INT8 : 0;
  const b = packed(kernels, doubled, lists, dim, flags | TRANSPOSE_B);
  const bias = codec.centroidTerms(centroids);
  return ({ placed, scratch }) => {
    const out = scratch(placed.rows * lists);
    kernels.dense({ out, a: placed.data, b, bias, m: placed.rows, n: lists, k: dim, flags });
    return out;
  };
}

export function createProber(codec: Codec, centroids: Matrix): Prober {
  const { kernels, d2Offset } = codec;
  const lists = centroids.rows;
  const scorer = lazy(() => createListScorer(codec, centroids));
  const memory = reusable(Int32Array);

  /**
   * Slack is counted from a query's second nearest list, which is steadier than the first, or from its k-th code where
   * a filter or a large k puts that further.
   */
  const anchorOf = (second: number, kth: number): number => (codec.d2IsOnAxes ? Math.max(second, kth) : second);

  /** A neighbour may lie some way across its list's border, which moves a squared distance by that way times its root. */
  const unitAt = (anchor: number, square: number): number =>
    d2Offset === undefined ? 1 : Math.sqrt(Math.max(1e-6 * square, anchor + square + d2Offset));

  function scanInRounds(parts: readonly Masked[], queries: Queries, probing: Probing, found: Located): void {
    const { probes, slack } = probing;
    const { k: width, distances, queries: queryCount } = found;
    const least = Math.min(probing.least, width);
    const k = Math.min(probing.k, width);
    const scores = scorer()(queries);
    const probed = memory(queryCount * lists);
    const probeEnds = new Int32Array(queryCount);
    // In the next round, a query reads its ranks from `starts` up to `ends`, as far as their scores are within its limit.
    const starts = new Int32Array(queryCount);
    const ends = new Int32Array(queryCount);
    const limits = new Float32Array(queryCount).fill(Infinity);
    const nextRound = () => kernels.rankLists({ probed, probeEnds, scores, limits, starts, ends, queryCount, lists });
    const squares = slack === undefined ? limits : squaredLengths(kernels, queries.placed);
    const seconds = new Float32Array(queryCount);

    function begin(own: number): void {
      const floor = Math.min(lists, Math.max(2, Math.ceil(LEAST_SHARE * probes)));
      ends.fill(floor);
      nextRound();
      for (let query = 0; query < queryCount; query++) {
        const scoreAt = (rank: number): number => scores[query * lists + probed[query * floor + rank]];
        seconds[query] = scoreAt(Math.min(1, floor - 1));
        limits[query] = Math.max(scoreAt(floor - 1), seconds[query] + own * unitAt(seconds[query], squares[query]));
      }
      ends.fill(lists);
    }

    /** Sets the query's next round, given that it has read all up to `reached`. */
    function goOn(query: number, reached: number): void {
      ends[query] = 2 * starts[query];
      limits[query] = Infinity;
      if (least > 0 && distances[query * width + least - 1] === Infinity) return;
      ends[query] = 0;
      if (slack === undefined) return;
      const anchor = anchorOf(seconds[query], distances[query * width + k - 1]);
      const way = slack * unitAt(anchor, squares[query]);
      limits[query] = anchor + way;
      if (limits[query] > reached + LEAST_ADVANCE * Math.max(0, way)) ends[query] = MOST_GROWTH * starts[query];
    }

    if (slack === undefined) ends.fill(probes);
    else begin(slack);
    for (let open = queryCount; open > 0; ) {
      scanSegments(codec, parts, queries, { probed: probed.subarray(0, nextRound()), probeEnds }, found);
      open = 0;
      for (let query = 0, before = 0; query < queryCount; before = probeEnds[query++]) {
        if (ends[query] === 0) continue;
        starts[query] += probeEnds[query] - before;
        if (starts[query] === lists) ends[query] = 0;
        else
          goOn(
            query,
            starts[query] < ends[query] ? limits[query] : scores[query * lists + probed[probeEnds[query] - 1]],
          );
        if (ends[query] > 0) open++;
      }
    }
  }

  return {
    lists,
    scan(parts, queries, probing, width) {
      const found = blankLocated(queries.placed.rows, width);
      const live = liveIn(parts);
      if (found.ids.length && live)
        scanInRounds(
          parts,
          queries,
          { ...probing, least: Math.min(probing.least, live), k: Math.min(probing.k, live) },
          found,
        );
      return found;
    },

    slacks(queries, found, k) {
      const scores = scorer()(queries);
      return Array.from(squaredLengths(kernels, queries.placed), (square, query) => {
        const own = scores.slice(query * lists, (query + 1) * lists).sort();
        const anchor = anchorOf(own[Math.min(1, lists - 1)], found.distances[query * found.k + k - 1]);
        return own.map((score) => (score - anchor) / unitAt(anchor, square));
      });
    },
  };
}
