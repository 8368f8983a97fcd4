// IVF search: the scan of a query's nprobe nearest lists in each segment. Plain nibble codes are a segment of one list.
import { lazy } from "../lazy.ts";
import { type Matrix, takeRows } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { Masked } from "../segments/masked.ts";
import type { Clustering } from "../types/index.ts";
import { createListRanker } from "./probes.ts";
import { blankShortlists, copyShortlist, type Queries, refuseTables, type Scan, type Shortlists } from "./scan.ts";

/** Offers each query the codes in the lists of its row of `probed`. */
export function scanSegments(
  codec: Codec,
  parts: readonly Masked[],
  { placed, tables }: Queries,
  probed: Matrix<Int32Array>,
  { ids, distances, codes, k }: Shortlists,
): void {
  const shortlists = { ids, distances, picked: codes.data, pickedBytes: codes.dim, k };
  const asked = {
    queryCount: probed.rows,
    queries: placed.data,
    tables: tables.data,
    probed: probed.data,
    probes: probed.dim,
  };
  const terms = codec.nibbleTerms();
  for (const { segment, mask, live } of parts) {
    if (live === 0) continue;
    const table = segment.idTable();
    for (const window of segment.windows(probed.data)) {
      // Spreading these would slow a lone query by a tenth: V8 makes a new shape for the result each time.
      if (codec.kernels.scanLists(Object.assign({ mask }, shortlists, asked, window, table, terms))) refuseTables();
    }
  }
}

/** The columns from `start` on of each row. */
function columnsFrom({ data, rows, dim }: Matrix<Int32Array>, start: number): Matrix<Int32Array> {
  return { data: data.filter((_, at) => at % dim >= start), rows, dim: dim - start };
}

export interface Probing {
  /** Exactly this many, unless a filter calls for more. By default the index's own, and more for a full shortlist. */
  readonly probes?: number;
  /** Whether a shortlist that those leave short is filled from further lists all the same. */
  readonly probesFurther?: boolean;
  /** The rows that the segments showed before a filter, if there is one. */
  readonly unfiltered?: number;
  /** Whether the shortlists may leave out the codes, which take long to gather from their columns. */
  readonly idsOnly?: boolean;
}

/** An index's lists, ready to be probed in any segments that were assigned to them. */
export type Prober = (parts: readonly Masked[], probing: Probing) => Scan;

export function createProber(codec: Codec, { centroids, probes: usual }: Clustering): Prober {
  const lists = centroids.rows;
  const ranker = lazy(() => createListRanker(codec, centroids));

  /** The queries whose shortlists are not yet full read twice as many lists, and so on. */
  function probeFurther(
    parts: readonly Masked[],
    { placed, tables }: Queries,
    found: Shortlists,
    probes: number,
  ): void {
    const { k, queries } = found;
    for (let read = probes; read < lists; read *= 2) {
      const short: number[] = [];
      for (let query = 0; query < queries; query++)
        if (found.distances[(query + 1) * k - 1] === Infinity) short.push(query);
      if (short.length === 0) return;
      const some = { placed: takeRows(placed, short), tables: takeRows(tables, short) };
      const more = blankShortlists(short.length, k, found.codes.dim);
      for (const [row, query] of short.entries()) copyShortlist(found, query, more, row);
      scanSegments(codec, parts, some, columnsFrom(ranker()(some.placed, Math.min(lists, 2 * read)), read), more);
      for (const [row, query] of short.entries()) copyShortlist(more, row, found, query);
    }
  }

  return (parts, { probes: given, probesFurther, unfiltered, idsOnly }) => {
    const bytes = idsOnly ? 0 : codec.model.settings.bytes;
    const live = parts.reduce((sum, part) => sum + part.live, 0);
    // The fewer ids pass a filter, the further away the nearest of them lie.
    const thinning = ((unfiltered ?? live) + 1) / (live + 1);
    const probes = Math.min(lists, given ?? Math.round(usual * Math.sqrt(thinning)));
    return (queries, wanted) => {
      const found = blankShortlists(queries.placed.rows, Math.min(wanted, live), bytes);
      if (found.ids.length === 0) return found;
      scanSegments(codec, parts, queries, ranker()(queries.placed, probes), found);
      if (!given || probesFurther || unfiltered !== undefined) probeFurther(parts, queries, found, probes);
      return found;
    };
  };
}
