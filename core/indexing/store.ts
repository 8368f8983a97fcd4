// Entries that wait outside memory while an index is being built.
import { allocate, bytesOf, type Spool } from "../bytes.ts";
import type { Entries } from "../types/codes.ts";

/** Where a batch lies in a spool: all its ids, and then all its codes. */
export interface Stored {
  readonly position: number;
  readonly rows: number;
  readonly bytes: number;
}

export function store(spool: Spool, { ids, codes }: Entries): Stored {
  const position = spool.size;
  spool.append(bytesOf(ids));
  spool.append(codes.data);
  return { position, rows: codes.rows, bytes: codes.dim };
}

/** Rows [start, end) of a stored batch. */
export function restore(spool: Spool, { position, rows: all, bytes }: Stored, start = 0, end = all): Entries {
  const rows = end - start;
  const ids = allocate(8 * rows);
  const data = allocate(bytes * rows);
  spool.read(ids, position + 8 * start);
  spool.read(data, position + 8 * all + bytes * start);
  return { ids: new BigInt64Array(ids.buffer), codes: { data, rows, dim: bytes } };
}
