import type { IdSet } from "../id-set.ts";
import type { IdRange } from "../ids.ts";
import type { Matrix } from "../matrix.ts";
import type { NamedModel } from "../model/model.ts";
import type { Calibration } from "./calibration.ts";
import type { Entries } from "./codes.ts";

/** An IVF index's coarse quantizer. Each code goes to the list of the centroid that is nearest to its reconstruction. */
export interface Clustering {
  /** One row for each list, on the model's axes. */
  readonly centroids: Matrix;
  /**
   * For linked nibbles, (cells, 2): the first of the lists that a cell's codes may go to, and their number. So a list
   * lies within one cell, or holds whole cells.
   */
  readonly cellLists?: Int32Array;
}

/** What an inverted file holds. It never changes: an edit gives another, which shares its storage. */
export interface Index extends Clustering {
  /** The one that made its codes. */
  readonly model: NamedModel;
  /** Its rows. */
  readonly count: number;
  /** The lists that a typical query reads, or that every query does where a user has tuned it: Faiss's nprobe. */
  readonly probes: number;
  /** The candidates that a user has tuned it to. */
  readonly candidates?: number;
  readonly calibration?: Calibration;
  /** Ranges that hold every id that the index has or has had. */
  readonly ranges: readonly IdRange[];
  /** Those that it has now. */
  ids(): IdSet;
  /** A list's rows, in parts of at most SUBLIST_ROWS. */
  read(list: number): Iterable<Entries>;
}
