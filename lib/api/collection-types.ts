// The public types of collections.
import type { CollectionInfo } from "../../core/collection/info.ts";
import type { Store } from "../../core/collection/storage.ts";
import type { Metric, Vectors } from "../../core/library/types.ts";

export type { CollectionInfo };

/** Keys with the same text, such as 7 and "7", name the same row. A bigint past 2^53 comes back as a string. */
export type Key = string | number | bigint;

/** An array, a typed array, or a tensor that holds one vector. */
export type Vector = ArrayLike<number> | { readonly data: ArrayLike<unknown>; readonly dims: readonly number[] };

/** Anything that JSON holds. A whole number past 2^53 may go in as a bigint, and comes back as a string. */
export type Fields = Record<string, unknown>;

/** Without types of its own, a collection takes any object, such as an instance of an interface. */
type Given<Own> = [string, Fields] extends [keyof Own, Own] ? object : Own;

export type NewRow<Own = Fields> = {
  /** Either every row of a call has one, or none has. Those without are numbered on from 0. */
  readonly id?: Key;
  readonly vector: Vector;
} & (Partial<Own> extends Own ? { readonly fields?: Given<Own> } : { readonly fields: Own });

export interface Row<Own = Fields> {
  id: string | number;
  vector: number[];
  fields: Own;
}

export interface Hit<Own = Fields> {
  id: string | number;
  /** The squared distance under l2, 1 - cos under cosine, the inner product under ip. */
  distance: number;
  fields: Own;
  /** For `after`, on the last hit of a full page that ends among equal distances. */
  cursor?: string;
}

export interface WordHit<Own = Fields> extends Omit<Hit<Own>, "distance"> {
  /** The highest first: BM25, or from 0 to 1 where a vector is fused in. It compares only the hits of one query. */
  score: number;
  /** What `after` needs to score the next page as this one was scored. */
  cursor: string;
}

export type FusedHit<Own = Fields> = Hit<Own> & WordHit<Own>;

export interface Pair {
  /** The row that was added first, and then the other. */
  ids: [string | number, string | number];
  distance: number;
}

export type Scalar = string | number | bigint | boolean | null | Date;

export interface Comparison<Value = Scalar> {
  readonly $eq?: Value;
  readonly $ne?: Value;
  readonly $gt?: Value;
  readonly $gte?: Value;
  readonly $lt?: Value;
  readonly $lte?: Value;
  readonly $in?: readonly Value[];
  readonly $nin?: readonly Value[];
  /** Whether the row has the field at all, even as null. */
  readonly $exists?: boolean;
  /** A pattern, in which % is any text, _ is any character, and a backslash escapes either. */
  readonly $like?: string;
  readonly $not?: Comparison<Value>;
}

interface AnyWhere {
  readonly [name: string]: Scalar | Comparison | AnyWhere | readonly AnyWhere[];
}

/** What a field of this type is compared with. Times are stored as text. */
type Operand<Value> = unknown extends Value
  ? Scalar
  : Value extends readonly (infer Item)[]
    ? Operand<Item>
    : Extract<Value, Scalar> | (string extends Value ? Date : never) | null;

type Test<Value> = Value | Comparison<Value>;

/** A dotted path into a field that may hold objects. */
type Path<Own> = {
  [Name in keyof Own & string]-?: NonNullable<Own[Name]> extends Scalar ? never : `${Name}.${string}`;
}[keyof Own & string];

type OwnWhere<Own> = { readonly [Name in Exclude<keyof Own, "id">]?: Test<Operand<Own[Name]>> } & {
  readonly [Name in Path<Own>]?: Test<Scalar>;
} & {
  readonly id?: Test<Key>;
  readonly $and?: readonly OwnWhere<Own>[];
  readonly $or?: readonly OwnWhere<Own>[];
  readonly $not?: OwnWhere<Own>;
};

/** All its parts must hold. A name is a field, a dotted path into one, `id`, `$and`, `$or` or `$not`. */
export type Where<Own = Fields> = string extends keyof Own ? AnyWhere : OwnWhere<Own>;

/** A field, or a dotted path into one. */
export type FieldName<Own = Fields> = string extends keyof Own ? string : (keyof Own & string) | Path<Own>;

export interface CollectionProgress {
  readonly phase: "training" | "encoding" | "measuring" | "compacting";
  /** Of that phase, from 0 to 1. */
  readonly done: number;
}

/** The first four are fixed when the collection is made, and must then be the same or be left out. */
export interface CollectionOptions<Own = Fields> {
  /** Default: "l2". */
  readonly metric?: Metric;
  /** The share of the true neighbours that a search should find. Default: 0.95. */
  readonly recall?: number;
  /** In a code. Default: from the dimension. */
  readonly bytes?: number;
  /** The form of the stored vectors. The smaller ones round them, which costs some recall. Default: "float32". */
  readonly store?: Store;
  /** The fields whose words are indexed from now on. Default: those that were until now. */
  readonly text?: readonly FieldName<Own>[];
  /** Hears how the maintenance in the background is going. */
  readonly onProgress?: (progress: CollectionProgress) => void;
}

export interface PairOptions<Own = Fields> {
  /** Find only rows at this distance or less; under ip, at this product or more. */
  readonly within: number;
  readonly where?: Where<Own>;
  /** Default: the collection's. */
  readonly recall?: number;
  /** Compare the query with every row. */
  readonly exact?: boolean;
}

export interface CollectionSearchOptions<Own = Fields> extends Partial<PairOptions<Own>> {
  /** Default: 10, or no limit with `within`. */
  readonly k?: number;
  /** Words to search for too, as a user typed them: for every query, or each one's own. */
  readonly text?: string | readonly string[];
  /** Gives only the best row for each value of this field. */
  readonly groupBy?: FieldName<Own>;
  /** The last hit of the page before, from a search that was otherwise the same. */
  readonly after?: { readonly id: Key; readonly distance?: number; readonly score?: number; readonly cursor?: string };
}

type WithText<Own, Text> = CollectionSearchOptions<Own> & { readonly text: Text };
type Queries = readonly Vector[] | Vectors;

/** Rows by their keys, or by a filter. */
export type Selection<Own = Fields> = Key | Iterable<Key> | { readonly where: Where<Own> };

/** Made by `openCollection`. Writes land in the order they were made, and a search sees all that have finished. */
export interface Collection<Own = Fields> {
  readonly metric: Metric;
  /**
   * Adds the rows, in place of those with the same keys and those that pass `replace`: all or none. Once it gives their
   * keys, they are on the disk.
   */
  upsert(
    rows: NewRow<Own> | Iterable<NewRow<Own>>,
    options?: { readonly replace?: Where<Own> },
  ): Promise<(string | number)[]>;
  /** Sets these fields, and leaves the others and the vectors. Gives how many rows were selected. */
  update(which: Selection<Own>, fields: Given<Partial<Own>>): Promise<number>;
  search(query: null, options: WithText<Own, string>): Promise<WordHit<Own>[]>;
  search(queries: null, options: WithText<Own, readonly string[]>): Promise<WordHit<Own>[][]>;
  search(queries: Queries, options: WithText<Own, string | readonly string[]>): Promise<FusedHit<Own>[][]>;
  search(query: Vector, options: WithText<Own, string>): Promise<FusedHit<Own>[]>;
  /** Many queries at once are faster than one at a time. */
  search(queries: Queries, options?: CollectionSearchOptions<Own>): Promise<Hit<Own>[][]>;
  search(query: Vector, options?: CollectionSearchOptions<Own>): Promise<Hit<Own>[]>;
  /** The near-duplicates: each pair of rows that lie within a distance of each other, once. */
  pairs(options: PairOptions<Own>): Promise<Pair[]>;
  get(key: Key): Promise<Row<Own> | undefined>;
  get(keys: Iterable<Key>): Promise<(Row<Own> | undefined)[]>;
  /** All that pass, as they stood when the first was asked for, and in the order in which they were last written. */
  rows(options?: { readonly where?: Where<Own> }): AsyncGenerator<Row<Own>, void>;
  /** Gives how many rows went. */
  delete(which: Selection<Own>): Promise<number>;
  count(options?: { readonly where?: Where<Own> }): Promise<number>;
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
