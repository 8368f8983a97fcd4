import type { Matrix } from "../matrix.ts";

/** The vectors that were encoded, where id N is row N. */
export interface Originals {
  /** For messages. */
  readonly name: string;
  readonly rows: number;
  readonly dim: number;
  /** The rows of these ids, which rise, in the start of `into`. */
  fetch(ids: BigInt64Array, into: Float32Array): Matrix;
}
