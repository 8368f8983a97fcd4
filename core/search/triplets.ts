import { DataError, option, phrase, UsageError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Matrix, type Metric, splitRows } from "../matrix.ts";
import type { Random } from "../random.ts";
import { createExactSearch } from "./exact.ts";

/** Ranks count a row's neighbours from 1, without the row itself. */
export interface PoolRanks {
  /** Positives are ranks 1 to this. */
  readonly positives: number;
  /** The first and the last rank of the negatives. */
  readonly negatives: readonly [number, number];
}

export const PAPER_RANKS: PoolRanks = { positives: 3, negatives: [100, 200] };

/** For each row, the row numbers that its triplets are drawn from, nearest first. */
export interface Pools {
  readonly positives: Matrix<Int32Array>;
  readonly negatives: Matrix<Int32Array>;
}

/** About a second's work, and lists that take tens of megabytes at most. */
const anchorsAtOnce = ({ rows, dim }: Matrix, k: number): number =>
  Math.ceil(Math.min(2 ** 21 / k, Math.max(2048, 2 ** 39 / (rows * dim))));

export function checkRanks({ positives, negatives: [first, last] }: PoolRanks): void {
  if (!(positives >= 1 && first > positives && last >= first)) {
    throw new UsageError(
      `negatives ${first}-${last} must be a rising range beyond the ${positives} positives, such as 100-200`,
    );
  }
}

/** Yields the pools of consecutive runs of rows. A copy of a row is a neighbour like any other. */
export function* minePools(
  kernels: Kernels,
  learn: Matrix,
  metric: Metric,
  ranks: PoolRanks = PAPER_RANKS,
): Generator<Pools> {
  checkRanks(ranks);
  const [first, last] = ranks.negatives;
  const k = last + 1;
  if (learn.rows < k) {
    throw new DataError(
      phrase`negatives up to rank ${last} need ${k} vectors, and there are ${learn.rows}; give more, or lower ${option("negatives")}`,
    );
  }
  const search = createExactSearch(kernels, learn, k, metric);
  let start = 0;
  for (const anchors of splitRows(learn, anchorsAtOnce(learn, k))) {
    const { ids } = search(anchors);
    const pool = (from: number, to: number): Matrix<Int32Array> => {
      const dim = to - from + 1;
      const data = new Int32Array(anchors.rows * dim);
      for (let i = 0; i < anchors.rows; i++) {
        // Behind its copies, or under ip, a row may be anywhere in its own list, or not in it.
        let self = 0;
        while (self < to && ids[i * k + self] !== start + i) self++;
        for (let rank = from; rank <= to; rank++) {
          data[i * dim + rank - from] = ids[i * k + (rank > self ? rank : rank - 1)];
        }
      }
      return { data, rows: anchors.rows, dim };
    };
    yield { positives: pool(1, ranks.positives), negatives: pool(first, last) };
    start += anchors.rows;
  }
}

/** One positive and one negative for each row, drawn uniformly from its pools. */
export function drawTriplets(pools: Pools, random: Random): { positives: Int32Array; negatives: Int32Array } {
  const { rows } = pools.positives;
  const drawn = { positives: new Int32Array(rows), negatives: new Int32Array(rows) };
  const draw = ({ data, dim }: Matrix<Int32Array>, row: number): number => data[row * dim + random.below(dim)];
  for (let row = 0; row < rows; row++) {
    drawn.positives[row] = draw(pools.positives, row);
    drawn.negatives[row] = draw(pools.negatives, row);
  }
  return drawn;
}
