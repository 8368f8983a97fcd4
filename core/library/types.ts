// The library's public types. They are spelt out here so that no change inside can alter them unnoticed.
export type Metric = "l2" | "cosine" | "ip";
export type Recipe = "fast" | "nibbles" | "paper" | "opq" | "pq";

/** `data` is (rows, dim), row-major, and exactly that long. */
export interface Vectors {
  readonly data: Float32Array;
  readonly rows: number;
  readonly dim: number;
}

/** What may be given for `Vectors`: one vector, a list of them, a tensor, or the same shape around any list of numbers. */
export type VectorInput =
  | ArrayLike<number>
  | readonly ArrayLike<number>[]
  | { readonly data: ArrayLike<unknown>; readonly dims: readonly number[] }
  | { readonly data: ArrayLike<number>; readonly rows: number; readonly dim: number };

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
  /** In a code, from 1 to 1,024. Default: 8. */
  readonly bytes?: number;
  /** Of those, the head that the scan reads. The rest is read only for candidates. Default: chosen for long codes. */
  readonly scanBytes?: number;
  /** In place of `bytes`: take the fewest that give this 10-recall@10 without the originals. */
  readonly recall?: number;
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
  /** How many codes are decoded and reranked for each query. Default: the model's or the index's, or k if that is more. */
  readonly candidates?: number;
}

/** Ids in any order. */
export type IdList =
  readonly (number | bigint)[] | ReadonlySet<number | bigint> | BigInt64Array | Int32Array | Uint32Array;

export interface OpenIndexOptions {
  /** MiB that a search may work in, beside the file's own pages, which the system caches. Default: 1,024. */
  readonly memory?: number;
}

export interface CreateIndexOptions extends OpenIndexOptions {
  /** Default: from the count. */
  readonly lists?: number;
}

export interface IndexSearchOptions extends SearchOptions {
  /** The share of the true neighbours to find, where `vectors` ranks them. Default: 0.95. */
  readonly recall?: number;
  /** Each query reads just this many lists, in place of those that the recall takes. */
  readonly probes?: number;
  /** Find only these ids. */
  readonly only?: IdList;
  /** Find none of these ids. */
  readonly except?: IdList;
  /** The file or the files of the original vectors, whose row N has id N. With them, distances are exact. */
  readonly vectors?: string | readonly string[];
  /** The column or JSON field of those files that holds the vector, where that is unclear. */
  readonly column?: string;
  /** Fetch only this many of them for a query, the best by the decoder. Default: every candidate, undecoded. */
  readonly rescore?: number;
}

export interface AddOptions {
  /** One for each row. Default: from the codes' `firstId`, or else on from the highest id that the index has had. */
  readonly ids?: IdList;
}

/** Made by `openIndex` and `createIndex`. Its calls run on another thread, one at a time, in the order they were made. */
export interface Index {
  readonly model: Model;
  readonly lists: number;
  readonly probes: number;
  /** The vectors that it holds, as of the last call that has finished. */
  readonly count: number;
  /** Where a query has fewer than k results, the id -1 pads its row. */
  search(queries: VectorInput, options?: IndexSearchOptions): Promise<Neighbours>;
  /** Takes vectors, which it encodes, or their codes. Gives their ids. An id that it holds already is an error. */
  add(batch: VectorInput | Codes, options?: AddOptions): Promise<BigInt64Array>;
  /** Gives how many of the ids it held. */
  delete(ids: IdList): Promise<number>;
  /** Writes a new file and renames it, so the path may be the one that was opened. */
  save(path: string): Promise<void>;
  /** Lets go of its thread, files and memory, once earlier calls have finished. Edits that were not saved are lost. */
  close(): Promise<void>;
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
  readonly binary?: "f32" | "f32be" | "f16" | "bf16" | "f64" | "i8" | "u8";
  readonly header?: boolean;
  readonly skipEmptyRows?: boolean;
  readonly skip?: number;
  readonly limit?: number;
}

export type VectorFormat = "fvecs" | "bvecs" | "ivecs" | "fbin" | "u8bin" | "i8bin" | "npy" | "csv" | "tsv" | "jsonl";
export type NeighbourFormat = "ivecs" | "ibin" | "npy" | "tsv" | "csv" | "jsonl" | "parquet" | "arrow";
