// The library's public types. They are spelt out here so that no change inside can alter them unnoticed.
export type Metric = "l2" | "cosine" | "ip";
export type Recipe = "fast" | "paper" | "opq" | "pq";

/** `data` is (rows, dim), row-major, and exactly that long. */
export interface Vectors {
  readonly data: Float32Array;
  readonly rows: number;
  readonly dim: number;
}

/** One row of `dim` bytes for each vector. */
export interface Codes {
  readonly data: Uint8Array;
  readonly rows: number;
  readonly dim: number;
  /** The id of the first row. Without it, ids go on from the batch before, or start at 0. */
  readonly firstId?: bigint;
}

/** One batch, or any number of them. */
export type Batches<Batch> = Batch | Iterable<Batch> | AsyncIterable<Batch>;

declare const opaque: unique symbol;

/** Made by `fit` and `readModel` alone. */
export interface Model {
  readonly [opaque]: true;
  readonly dim: number;
  readonly bytes: number;
  readonly metric: Metric;
  readonly recipe: Recipe;
  /** The name by which files of codes know it. */
  readonly hash: string;
}

export interface NeighbourIds {
  readonly queries: number;
  readonly k: number;
  /** (queries, k), nearest first, ties to the lower id */
  readonly ids: BigInt64Array;
}

export interface Neighbours extends NeighbourIds {
  /** (queries, k): the squared distance under l2, 1 - cos under cosine, the inner product under ip */
  readonly distances: Float64Array;
}

export interface FitOptions {
  /** In a code, from 1 to 64. Default: 8. */
  readonly bytes?: number;
  /** Default: "fast". */
  readonly recipe?: Recipe;
  /** Default: "l2". */
  readonly metric?: Metric;
  /** Default: 0. */
  readonly seed?: number;
  /** Passes over the vectors; for pq and opq, rounds of k-means. */
  readonly epochs?: number;
  /** Finish within this time. Default: as long as the data's size calls for. */
  readonly seconds?: number;
}

export interface EncodeOptions {
  /** How hard to search for a better code; 0 is a single pass. Default: the model's. */
  readonly refine?: number;
}

export interface SearchOptions {
  /** Default: 100. */
  readonly k?: number;
  /** How many codes are decoded and reranked for each query. Default: 500, or k if that is more. */
  readonly candidates?: number;
}

export interface ExactOptions {
  /** Default: 100. */
  readonly k?: number;
  /** Default: "l2". */
  readonly metric?: Metric;
}

/** As the commands' flags of the same names. */
export interface ReadOptions {
  readonly from?: string;
  readonly dim?: number;
  readonly dataset?: string;
  readonly column?: string;
  readonly header?: boolean;
  readonly skip?: number;
  readonly limit?: number;
}

export type VectorFormat = "fvecs" | "bvecs" | "ivecs" | "fbin" | "u8bin" | "i8bin" | "npy" | "csv" | "tsv" | "jsonl";
export type NeighbourFormat = "ivecs" | "ibin" | "npy" | "tsv" | "jsonl";
