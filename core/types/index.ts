import type { IdSet } from "../id-set.ts";
import type { IdRange } from "../ids.ts";
import type { Matrix } from "../matrix.ts";
import type { NamedModel } from "../model/model.ts";
import type { Entries } from "./codes.ts";

/** How codes are dealt into lists: each goes to the centroid that is nearest to its reconstruction. */
export interface Clustering {
  /** One row for each list, on the model's axes. */
  readonly centroids: Matrix;
  /** The lists that a search reads by default. */
  readonly probes: number;
}

/** An inverted file. It never changes: an edit gives another, which shares its storage. */
export interface Index extends Clustering {
  readonly model: NamedModel;
  readonly count: number;
  /** Ranges that hold every id that the index has or has had. */
  readonly ranges: readonly IdRange[];
  /** The rows of each list, where that is known without reading it. */
  readonly sizes?: ArrayLike<number>;
  ids(): IdSet;
  /** In pieces of at most PIECE_ROWS. */
  read(list: number): Iterable<Entries>;
}

export const PIECE_ROWS = 1 << 16;
