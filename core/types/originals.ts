import type { Args } from "../kernels/declarations.ts";
import type { Matrix } from "../matrix.ts";

/** Some rows in a file, as the kernel `rowDistances` reads them. */
export type RowsInPlace = Pick<Args<"rowDistances">, "store" | "firstId" | "rows" | "gap" | "element">;

/** The vectors that were encoded, where id N is row N. */
export interface Originals {
  /** For messages. */
  readonly name: string;
  readonly rows: number;
  readonly dim: number;
  /** The files, in order, if there are several. */
  readonly shards?: readonly { readonly name: string; readonly firstId: number }[];
  /** Whether they are known to be the vectors that were encoded, so that nothing need check it. */
  readonly vouched?: boolean;
  /** The rows of these ids, which rise, in the start of `into`. */
  fetch(ids: BigInt64Array, into: Float32Array): Matrix;
  /** Where the rows can be read without a copy. Once read, `check` throws if those rows were not sound. */
  readonly inPlace?: { readonly parts: readonly RowsInPlace[]; check(ids: BigInt64Array): void };
}
