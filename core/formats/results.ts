import { DataError } from "../errors.ts";
import type { Batches, Metric, Neighbours } from "../matrix.ts";

export const RESULT_FORMATS = ["ivecs", "tsv"] as const;
export type ResultFormat = (typeof RESULT_FORMATS)[number] | "table";

export interface ResultOptions {
  readonly metric: Metric;
  readonly label?: (id: bigint) => string;
}

export async function* formatNeighbours(
  batches: Batches<Neighbours>,
  format: ResultFormat,
  { metric, label = String }: ResultOptions,
): AsyncGenerator<Uint8Array | string> {
  let first = 0;
  for await (const { queries, k, ids, distances } of batches) {
    if (format === "ivecs") {
      const out = new Int32Array(queries * (k + 1)).fill(k);
      ids.forEach((id, i) => {
        if (id >= 2n ** 31n) throw new DataError(`id ${id} is too large for ivecs; use --to npy or tsv`);
        out[i + 1 + Math.floor(i / k)] = Number(id);
      });
      yield new Uint8Array(out.buffer);
    } else {
      const sign = metric === "ip" ? -1 : 1;
      const line = (id: bigint, i: number) =>
        `${first + Math.floor(i / k)}\t${i % k}\t${label(id)}\t${sign * distances[i]}\n`;
      yield Array.from(ids, line).join("");
    }
    first += queries;
  }
}
