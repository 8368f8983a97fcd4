import { DataError } from "../errors.ts";
import { type Ids, sizeOfBase } from "../types/results.ts";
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
        complete: k >= sizeOfBase(origin),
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

/** All of them at once. `name` is the file's, for its extension. */
export async function readIdMatrix(source: Source, name?: string): Promise<Ids> {
  const parts: IdLists[] = [];
  for await (const part of readIdLists(source, { name })) parts.push(part);
  const queries = parts.reduce((sum, { rows }) => sum + rows, 0);
  const k = parts[0]?.dim ?? 0;
  const ids = new BigInt64Array(queries * k);
  let at = 0;
  for (const { data, dim } of parts) {
    if (dim !== k) throw new DataError(`lists of ${dim} ids follow lists of ${k}; read the parts one by one`);
    ids.set(data, at);
    at += data.length;
  }
  return { data: ids, rows: queries, dim: k };
}
