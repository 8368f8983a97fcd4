import type { Kernels } from "../kernels/index.ts";
import { MAX_CENTROID_FLOATS } from "../limits.ts";
import { type Codes, type Matrix, sliceRows, takeRows, zeros } from "../matrix.ts";
import { axesOf, createDecoder } from "../model/codec.ts";
import type { Model } from "../model/model.ts";
import { neighbourMetric } from "../model/space.ts";
import { createRandom, permutation, type Random } from "../random.ts";
import { createExactSearch } from "../search/exact.ts";
import { createListRanker } from "../search/probes.ts";
import type { Clustering } from "../types/index.ts";

const ROUNDS = 12;
const ROWS_A_LIST = 96;
const LEAST_LIST_ROWS = 64;
const CHUNK_ROWS = 1 << 15;
/** The default probes reach the nearest neighbour of this share of some trial queries. */
const [TRIAL_QUERIES, COVERAGE] = [3000, 0.99];

/** The power of two nearest to twice the square root of the count, if that leaves the lists long enough. */
export function usualLists(count: number, width: number): number {
  const most = Math.min(count / LEAST_LIST_ROWS, MAX_CENTROID_FLOATS / width / 16);
  return 2 ** Math.max(0, Math.min(Math.round(Math.log2(2 * Math.sqrt(count))), Math.floor(Math.log2(most))));
}

/** How many codes `cluster` would like to see. */
export const sampleSize = (lists: number, width: number): number =>
  Math.max(lists, Math.min(ROWS_A_LIST * lists, Math.floor(MAX_CENTROID_FLOATS / width)));

/** The nearest centroid of each vector. */
export function assign(kernels: Kernels, centroids: Matrix, vectors: Matrix): Int32Array {
  const search = createExactSearch(kernels, centroids, 1, "l2");
  const lists = new Int32Array(vectors.rows);
  for (let start = 0; start < vectors.rows && centroids.rows > 1; start += CHUNK_ROWS) {
    lists.set(search(sliceRows(vectors, start, start + CHUNK_ROWS)).ids, start);
  }
  return lists;
}

/** The mean of each list's members. A list without any starts again from a random vector. */
function meansOf({ data, rows, dim }: Matrix, lists: Int32Array, count: number, random: Random): Matrix {
  const means = zeros(count, dim);
  const sizes = new Int32Array(count);
  for (let row = 0; row < rows; row++) {
    const at = lists[row] * dim;
    for (let j = 0; j < dim; j++) means.data[at + j] += data[row * dim + j];
    sizes[lists[row]]++;
  }
  sizes.forEach((size, list) => {
    const spare = size ? 0 : random.below(rows) * dim;
    for (let j = 0; j < dim; j++)
      means.data[list * dim + j] = size ? means.data[list * dim + j] / size : data[spare + j];
  });
  return means;
}

function distinctCodes(kernels: Kernels, { data: codes, rows, dim: bytes }: Codes, random: Random): Codes {
  const [order, starts, distinct] = [new Int32Array(rows), new Int32Array(rows + 1), new Uint8Array(rows * bytes)];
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

/** Some of the sample's own reconstructions stand in for queries. */
function usualProbes(kernels: Kernels, model: Model, codes: Codes, vectors: Matrix, centroids: Matrix): number {
  const queries = axesOf(kernels, model).place(createDecoder(kernels, model)(sliceRows(codes, 0, TRIAL_QUERIES)));
  const { ids, k } = createExactSearch(kernels, vectors, 2, neighbourMetric(model))(queries);
  const others = Array.from(
    { length: queries.rows },
    (_, query) => ids[query * k + (ids[query * k] === query ? k - 1 : 0)],
  );
  const homes = assign(kernels, centroids, takeRows(vectors, others));
  const rank = createListRanker(kernels, centroids, model.settings.metric);
  const needed = homes.map(
    (home, query) => 1 + rank(sliceRows(queries, query, query + 1), centroids.rows).data.indexOf(home),
  );
  return needed.sort()[Math.floor(COVERAGE * needed.length)];
}

/** Gives `lists` lists, or as many as the sample has distinct codes. Yields the share done now and then. */
export function* cluster(
  kernels: Kernels,
  model: Model,
  sample: Codes,
  lists: number,
  seed: number,
): Generator<number, Clustering> {
  const { decode, width } = axesOf(kernels, model);
  if (sample.rows === 0) return { centroids: zeros(1, width), probes: 1 };
  const random = createRandom(seed);
  const codes = distinctCodes(kernels, sample, random);
  const vectors = zeros(codes.rows, width);
  for (let start = 0; start < codes.rows; start += CHUNK_ROWS) {
    decode(sliceRows(codes, start, start + CHUNK_ROWS), vectors.data.subarray(start * width));
  }
  let centroids = sliceRows(vectors, 0, lists);
  for (let round = 0; round < ROUNDS; round++) {
    centroids = meansOf(vectors, assign(kernels, centroids, vectors), centroids.rows, random);
    yield (round + 1) / ROUNDS;
  }
  return { centroids, probes: usualProbes(kernels, model, codes, vectors, centroids) };
}
