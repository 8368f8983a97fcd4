// Trains an IVF index's coarse quantizer, by k-means on a sample of its codes.

import { MAX_CENTROID_FLOATS } from "../limits.ts";
import { type Codes, concatRows, type Matrix, sliceRows, takeRows, zeros } from "../matrix.ts";
import { assign, meansOf } from "../model/centroids.ts";
import { type Codec, hasNibbles } from "../model/codec.ts";
import { cellsOf, cellsOfCodes } from "../model/nibbles.ts";
import { createRandom, permutation, type Random } from "../random.ts";
import { finish } from "../steps.ts";
import type { Clustering } from "../types/index.ts";
import { rowsByGroup } from "./assign.ts";

const ROUNDS = 12;
const ROWS_A_LIST = 96;
const LEAST_LIST_ROWS = 64;
const CHUNK_ROWS = 1 << 15;

/**
 * The power of two nearest to twice the square root of the count, if that leaves the lists long enough. Nibbles get a
 * list for each cell at least, since the scan takes a list cell by cell in any case.
 */
export function usualLists({ model, width }: Codec, count: number): number {
  const most = Math.min(count / LEAST_LIST_ROWS, MAX_CENTROID_FLOATS / width / 16);
  const lists = 2 ** Math.max(0, Math.min(Math.round(Math.log2(2 * Math.sqrt(count))), Math.floor(Math.log2(most))));
  return hasNibbles(model) ? Math.max(lists, cellsOf(model.tensors).rows) : lists;
}

/** How many codes `cluster` would like to see. */
export const sampleSize = (lists: number, width: number): number =>
  Math.max(lists, Math.min(ROWS_A_LIST * lists, Math.floor(MAX_CENTROID_FLOATS / width)));

function distinctCodes({ kernels }: Codec, { data: codes, rows, dim: bytes }: Codes, random: Random): Codes {
  const order = new Int32Array(rows);
  const starts = new Int32Array(rows + 1);
  const distinct = new Uint8Array(rows * bytes);
  const groups = kernels.groupCodes({ order, starts, distinct, codes, rows, bytes });
  // The groups come in no set order, but their first rows do not depend on the kernels.
  const firsts = new Int32Array(groups)
    .map((_, g) => order.subarray(starts[g], starts[g + 1]).reduce((a, b) => Math.min(a, b)))
    .sort();
  return takeRows(
    { data: codes, rows, dim: bytes },
    permutation(groups, random).map((place) => firsts[place]),
  );
}

/** Starts from the first `count` vectors, and yields the share done after each round. */
function* kMeans({ kernels }: Codec, vectors: Matrix, count: number, random: Random): Generator<number, Matrix> {
  let centroids = sliceRows(vectors, 0, count);
  for (let round = 0; round < ROUNDS; round++) {
    centroids = meansOf(vectors, assign(kernels, centroids, vectors), centroids.rows, random);
    yield (round + 1) / ROUNDS;
  }
  return centroids;
}

/** Fewer lists than cells: each holds the cells that are nearest to it. */
function* groupCells(codec: Codec, cells: Matrix, count: number, random: Random): Generator<number, Clustering> {
  const centroids = yield* kMeans(codec, takeRows(cells, permutation(cells.rows, random)), count, random);
  const assignments = assign(codec.kernels, centroids, cells);
  return { centroids, cellLists: new Int32Array(2 * cells.rows).map((_, at) => (at % 2 ? 1 : assignments[at / 2])) };
}

/** For each cell, its lists: one, and a share of the rest that follows its size, but no more than it has rows. */
function shareLists(sizes: readonly number[], lists: number): number[] {
  const claims = sizes.flatMap((size, cell) =>
    Array.from({ length: Math.max(0, size - 1) }, (_, held) => ({ cell, rowsAList: size / (held + 1) })),
  );
  const shares = sizes.map(() => 1);
  for (const { cell } of claims.sort((a, b) => b.rowsAList - a.rowsAList).slice(0, lists - sizes.length))
    shares[cell]++;
  return shares;
}

/** At least as many lists as cells: the larger cells are cut up. `vectorCells` gives the cell of each vector. */
function* splitCells(
  codec: Codec,
  vectors: Matrix,
  vectorCells: Int32Array,
  count: number,
  random: Random,
): Generator<number, Clustering> {
  const cells = cellsOf(codec.model.tensors);
  const members = rowsByGroup(vectorCells, cells.rows);
  const shares = shareLists(
    members.map((rows) => rows.length),
    count,
  );
  const cellLists = new Int32Array(2 * cells.rows);
  const parts: Matrix[] = [];
  let made = 0;
  for (const [cell, share] of shares.entries()) {
    cellLists.set([made, share], 2 * cell);
    made += share;
    if (share === 1) parts.push(sliceRows(cells, cell, cell + 1));
    else {
      parts.push(finish(kMeans(codec, takeRows(vectors, members[cell]), share, random)));
      yield made / count;
    }
  }
  return { centroids: made === cells.rows ? cells : concatRows(parts), cellLists };
}

/** Gives `count` lists, or as many as the sample's distinct codes allow. Yields the share done now and then. */
export function* cluster(codec: Codec, sample: Codes, count: number, seed: number): Generator<number, Clustering> {
  const { model, width } = codec;
  const random = createRandom(seed);
  const codes = distinctCodes(codec, sample, random);
  const vectors = zeros(codes.rows, width);
  for (let start = 0; start < codes.rows; start += CHUNK_ROWS) {
    codec.decodeOnAxes(sliceRows(codes, start, start + CHUNK_ROWS), vectors.data.subarray(start * width));
  }
  const cells = hasNibbles(model) ? cellsOf(model.tensors) : undefined;
  if (!cells) return { centroids: codes.rows ? yield* kMeans(codec, vectors, count, random) : zeros(1, width) };
  if (count < cells.rows) return yield* groupCells(codec, cells, count, random);
  return yield* splitCells(codec, vectors, cellsOfCodes(model, codes), count, random);
}
