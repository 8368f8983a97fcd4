// The exhaustive ADC scan of codes that are in no index.
import { difference, type IdSet, intersection, setOfRanges, sizeOfSet } from "../id-set.ts";
import { idRange } from "../ids.ts";
import { lazy } from "../lazy.ts";
import type { Codec } from "../model/codec.ts";
import { unmasked } from "../segments/masked.ts";
import { packSegment } from "../segments/pack.ts";
import { blankLocated, withCodes } from "../segments/pick.ts";
import { type CodeRun, entriesOfRun, selectRun } from "../types/codes.ts";
import { scanSegments } from "./lists.ts";
import { loneShortlists } from "./lone-scan.ts";
import { type Scan, shortlist } from "./scan.ts";

/** Once more queries than this have come, it pays to work out every code's norm and keep it. */
const LONE_QUERIES = 12;

/** A filter, as sets. */
export interface Passing {
  readonly only?: IdSet;
  readonly except?: IdSet;
}

/**
 * Makes the codes that pass ready for any number of batches. Nibbles become a segment of one list. Bytes stay in rows,
 * since there a batch is fastest with one query to each lane of a register, and so one code at a time.
 */
export function plainScan(codec: Codec, run: CodeRun, { only, except }: Passing = {}): Scan {
  const { kernels, model } = codec;
  const { bytes } = model.settings;
  const all = setOfRanges([idRange(run.firstId, run.codes.rows)]);
  const allowed = only ? intersection(all, only) : all;
  const ids = except ? difference(allowed, except) : allowed;
  const passing = sizeOfSet(ids) < run.codes.rows ? selectRun(run, ids) : run;
  if (codec.scansRows) {
    const rows = lazy(() => ({ ...passing, codes: codec.scannable(passing.codes) }));
    let asked = 0;
    return ({ tables }, wanted, bounds) => {
      asked += tables.rows;
      if (codec.columns > bytes && asked <= LONE_QUERIES) return loneShortlists(codec, tables, passing, wanted, bounds);
      return shortlist(kernels, tables, rows(), wanted, bytes);
    };
  }
  const parts = [unmasked(packSegment(codec, "ids" in passing ? passing : entriesOfRun(passing), ids))];
  return (queries, wanted) => {
    const { rows } = queries.placed;
    const found = blankLocated(rows, Math.min(wanted, parts[0].live));
    const onlyList = { probed: new Int32Array(rows), probeEnds: new Int32Array(rows).map((_, query) => query + 1) };
    if (found.k) scanSegments(codec, parts, queries, onlyList, found);
    return withCodes(codec, parts, found);
  };
}
