// The public types of collections.
import type { CollectionInfo } from "../../core/collection/info.ts";
import type { Metric, Vectors } from "../../core/library/types.ts";

export type { CollectionInfo };

/** Keys with the same text, such as 7 and "7", name the same row. A bigint past 2^53 comes back as a string. */
export type Key = string | number | bigint;

/** An array, a typed array, or a tensor that holds one vector. */
export type Vector = ArrayLike<number> | { readonly data: ArrayLike<unknown>; readonly dims: readonly number[] };

/** Anything that JSON holds. A whole number past 2^53 may go in as a bigint, and comes back as a string. */
export type Fields = Record<string, unknown>;

export interface NewRow {
  /** Either every row of a call has one, or none has. Those without are numbered on from 0. */
  readonly id?: Key;
  readonly vector: Vector;
  readonly fields?: object;
}

export interface Row {
  id: string | number;
  vector: number[];
  fields: Fields;
}

export interface Hit {
  id: string | number;
  /** The squared distance under l2, 1 - cos under cosine, the inner product under ip. */
  distance: number;
  fields: Fields;
}

export interface Pair {
  /** The row that was added first, and then the other. */
  ids: [string | number, string | number];
  distance: number;
}

export type Scalar = string | number | bigint | boolean | null | Date;

export interface Comparison {
  readonly $eq?: Scalar;
  readonly $ne?: Scalar;
  readonly $gt?: Scalar;
  readonly $gte?: Scalar;
  readonly $lt?: Scalar;
  readonly $lte?: Scalar;
  readonly $in?: readonly Scalar[];
  readonly $nin?: readonly Scalar[];
  /** Whether the row has the field at all, even as null. */
  readonly $exists?: boolean;
  /** A pattern, in which % is any text, _ is any character, and a backslash escapes either. */
  readonly $like?: string;
  readonly $not?: Comparison;
}

/** All its parts must hold. A name is a field, a dotted path into one, `id`, `$and`, `$or` or `$not`. */
export interface Where {
  readonly [name: string]: Scalar | Comparison | Where | readonly Where[];
}

export interface CollectionProgress {
  readonly phase: "training" | "encoding" | "measuring" | "compacting";
  /** Of that phase, from 0 to 1. */
  readonly done: number;
}

/** The first three are fixed when the collection is made, and must then be the same or be left out. */
export interface CollectionOptions {
  /** Default: "l2". */
  readonly metric?: Metric;
  /** The share of the true neighbours that a search should find. Default: 0.95. */
  readonly recall?: number;
  /** In a code. Default: from the dimension. */
  readonly bytes?: number;
  /** Hears how the maintenance in the background is going. */
  readonly onProgress?: (progress: CollectionProgress) => void;
}

export interface PairOptions {
  /** Find only rows at this distance or less; under ip, at this product or more. */
  readonly within: number;
  readonly where?: Where;
  /** Default: the collection's. */
  readonly recall?: number;
  /** Compare the query with every row. */
  readonly exact?: boolean;
}

export interface CollectionSearchOptions extends Partial<PairOptions> {
  /** Default: 10, or no limit with `within`. */
  readonly k?: number;
}

/** Made by `openCollection`. Writes land in the order they were made, and a search sees all that have finished. */
export interface Collection {
  readonly metric: Metric;
  /** Adds the rows, or replaces those with the same keys: all or none. Once it gives their keys, they are on the disk. */
  upsert(rows: NewRow | Iterable<NewRow>): Promise<(string | number)[]>;
  /** Many queries at once are faster than one at a time. */
  search(queries: readonly Vector[] | Vectors, options?: CollectionSearchOptions): Promise<Hit[][]>;
  search(query: Vector, options?: CollectionSearchOptions): Promise<Hit[]>;
  /** The near-duplicates: each pair of rows that lie within a distance of each other, once. */
  pairs(options: PairOptions): Promise<Pair[]>;
  get(key: Key): Promise<Row | undefined>;
  get(keys: Iterable<Key>): Promise<(Row | undefined)[]>;
  /** Gives how many rows went. */
  delete(which: Key | Iterable<Key> | { readonly where: Where }): Promise<number>;
  count(options?: { readonly where?: Where }): Promise<number>;
  info(): Promise<CollectionInfo>;
  /** Gives back the space of deleted rows. With `refit`, it also trains afresh. */
  compact(options?: { readonly refit?: boolean }): Promise<void>;
  /** Copies the collection, as it stands at one commit, into a new or an empty folder. Others may write meanwhile. */
  backup(folder: string): Promise<void>;
  /** Reads every byte. It fails with a DataError that names whatever is damaged. */
  verify(): Promise<void>;
  /** Waits until no maintenance is due, after which searches are at their fastest. */
  settle(): Promise<void>;
  /** Lets go of its threads and files, once earlier calls and the maintenance have finished. */
  close(): Promise<void>;
}
