import { DataError } from "../errors.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Codes, Matrix, Neighbours } from "../matrix.ts";

/** Neighbours by d2, with one row of `codes` for each id. */
export interface Shortlists extends Neighbours {
  readonly codes: Codes;
}

/** As `scanCodes`, for codes whose ids start at `firstId`; it keeps `width` bytes of each code found: all, or none. */
export function shortlist(
  kernels: Kernels,
  tables: Matrix,
  { codes, firstId }: { readonly codes: Codes; readonly firstId: bigint },
  count: number,
  width = codes.dim,
): Shortlists {
  const [queries, k] = [tables.rows, Math.min(count, codes.rows)];
  const [ids, distances] = [new BigInt64Array(queries * k), new Float64Array(queries * k)];
  const picked = new Uint8Array(queries * k * width);
  const first = BigInt64Array.of(firstId);
  if (
    kernels.scanTables({
      ids,
      distances,
      picked,
      tables: tables.data,
      codes: codes.data,
      firstId: first,
      queryCount: queries,
      rows: codes.rows,
      bytes: codes.dim,
      k,
    })
  ) {
    throw new DataError("a query lies too far from the model's data for its distances to fit float32; check its scale");
  }
  return { queries, k, ids, distances, codes: { data: picked, rows: queries * k, dim: width } };
}

/** For each row of `tables`, the `count` rows of `codes` with the lowest d2, or all of them if they are fewer. */
export function scanCodes(kernels: Kernels, tables: Matrix, codes: Codes, count: number): Neighbours {
  const { queries, k, ids, distances } = shortlist(kernels, tables, { codes, firstId: 0n }, count, 0);
  return { queries, k, ids, distances };
}
