// Ground truth and results, in any format that holds ids.
import { countIds } from "../ids.ts";
import type { Ids } from "../types/results.ts";
import { readResults } from "./results-stream.ts";
import type { Source } from "./source.ts";
import { type ReadOptions, toIds } from "./vectors/block.ts";
import { isFramed, readBlocks, unzipped } from "./vectors/read.ts";

export interface IdLists extends Ids {
  /** Whether each row lists the whole base, so that no longer one could say more. */
  readonly complete: boolean;
  /** Whether they are known to come from a search of codes. */
  readonly approximate: boolean;
}

/** Reads a stream of neighbours or candidates, or ivecs, ibin, npy, npz or HDF5. */
export async function* readIdLists(source: Source, options: ReadOptions = {}): AsyncGenerator<IdLists> {
  const cursor = await unzipped(source);
  if (await isFramed(cursor)) {
    for await (const { ids, queries, k, origin } of readResults(cursor.rest())) {
      yield {
        data: ids,
        rows: queries,
        dim: k,
        complete: k >= countIds(origin.ranges),
        approximate: origin.model !== null,
      };
    }
    return;
  }
  for await (const block of readBlocks(cursor, { ...options, ids: true, usualDataset: "neighbors" })) {
    if (block.rows === 0) continue;
    const ids = toIds(block);
    yield { ...ids, complete: ids.data.every((id) => id < ids.dim), approximate: false };
  }
}
