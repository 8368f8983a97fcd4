// The first stage of a search: each query's nearest codes by d2.

import { difference, type IdFilter, type IdSet, setOfIds, setOfRanges } from "../id-set.ts";
import { type IdRange, idRange, joinRanges } from "../ids.ts";
import { MAX_K } from "../limits.ts";
import { type Batches, concatRows, type Matrix, sliceRows, splitRows, zeros } from "../matrix.ts";
import { applyFilter, unmasked } from "../segments/masked.ts";
import { withCodes } from "../segments/pick.ts";
import type { StoredIndex } from "../segments/stored.ts";
import type { CodeRun } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import { type Candidates, joinBases, mostPatience, type Origin, widthOf } from "../types/results.ts";
import { createCurves } from "./calibrate.ts";
import { createProber, liveIn } from "./lists.ts";
import { type Wait, withPauses } from "./pauses.ts";
import { plainScan } from "./plain-codes.ts";
import { LEAST_K, patienceFor, planSearch, type Request, roomFor, USUAL_RECALL, usualCandidates } from "./plan.ts";
import { padded, type Scan, type Shortlists } from "./scan.ts";
import { checkWidth, type Searcher } from "./searcher.ts";

/**
 * Codes in memory, or a function that reads them once for each block of queries and is told whether it may be called
 * again. Long runs scan fastest: see `joinRuns`.
 */
export type Base = readonly CodeRun[] | ((again: boolean) => Batches<CodeRun>);

export interface ScanOptions extends Partial<Request> {
  /** Searched together with the base. */
  readonly indexes?: readonly StoredIndex[];
  readonly filter?: IdFilter;
  readonly wait?: Wait;
}

/** Waiting for more queries is worth about the time it takes to scan for those at hand, or to read the codes again. */
const MILLISECONDS_A_QUERY = 0.1;
const MILLISECONDS_A_READING = 50;

/** Blocks of `size` rows, and smaller ones where the input ends or stalls. */
async function* queryBlocks(
  batches: Batches<Matrix>,
  size: number,
  patience: (rows: number) => number,
  wait?: Wait,
): AsyncGenerator<Matrix> {
  let parts = [] as Matrix[];
  let rows = 0;
  function take(): Matrix {
    const block = concatRows(parts);
    parts = [];
    rows = 0;
    return block;
  }
  for await (const batch of withPauses(batches, () => (rows ? patience(rows) : Infinity), wait)) {
    if (!batch && rows) yield take();
    for (let start = 0; batch && start < batch.rows; ) {
      const part = sliceRows(batch, start, start + size - rows);
      parts.push(part);
      start += part.rows;
      rows += part.rows;
      if (rows === size) yield take();
    }
  }
}

/** The indexes' scans, the width of the shortlists, and the patience that their rerank needs. */
function planScans(searcher: Searcher, { indexes = [], filter, k: given, ...request }: ScanOptions) {
  const { codec } = searcher;
  const { model } = codec;
  const usuals = indexes.map(({ candidates }) => candidates ?? usualCandidates(model));
  const usual = indexes.length ? Math.max(...usuals) : usualCandidates(model);
  // More candidates than usual are for more neighbours than usual.
  const k = given ?? Math.max(LEAST_K, Math.floor((LEAST_K * (request.candidates ?? usual)) / usual));
  const planned = indexes.map((index) => {
    const { count, centroids } = index;
    const { parts } = applyFilter(codec.kernels, [unmasked(index.segment)], filter ?? {});
    const prober = createProber(codec, centroids);
    const curves = createCurves(index.calibration);
    const curveAt = (depth: number) => curves({ searcher, prober, parts }, depth);
    const about = { model, lists: centroids.rows, count, passing: filter && liveIn(parts), curveAt };
    return { parts, prober, plan: planSearch(about, index, { ...request, k }) };
  });
  // It depends on no calibration, so that shards agree on it.
  const room = given ? roomFor(usual, Math.max(given, LEAST_K), patienceFor(request.recall ?? USUAL_RECALL)) : usual;
  const wanted = request.candidates ?? Math.max(k, room);
  return {
    wanted,
    patience: mostPatience(planned.map(({ plan }) => plan)),
    scans: planned.map(({ parts, prober, plan }): Scan => {
      const probing = { ...plan, least: plan.least && wanted };
      return (queries, width) =>
        withCodes(codec, parts, prober.scan(parts, queries, probing, Math.min(width, liveIn(parts))));
    }),
  };
}

/** The paper's equation 6 with d2, for the best few instead of the best one. */
export async function* findCandidates(
  searcher: Searcher,
  queries: Batches<Matrix>,
  base: Base,
  options: ScanOptions,
): AsyncGenerator<Candidates> {
  const { codec } = searcher;
  const { model } = codec;
  const { dim, metric } = model.settings;
  const { indexes = [], probes, filter, wait } = options;
  const { wanted, patience, scans: indexScans } = planScans(searcher, options);
  const resident = typeof base !== "function";
  const indexed = indexes.reduce((sum, index) => sum + index.count, 0);
  const most = Math.min(wanted, resident ? base.reduce((sum, run) => sum + run.codes.rows, indexed) : MAX_K);
  const batchSize = searcher.batchSize(most, Math.max(0, ...indexes.map(({ centroids }) => centroids.rows)));
  const blockSize = resident ? batchSize : searcher.blockSize(most);
  const ragged = !!filter || indexes.some((index) => (probes ?? Infinity) < index.centroids.rows) || undefined;

  function originOf(ranges: readonly IdRange[]): Origin {
    const origin = {
      metric,
      model: model.hash,
      wanted,
      ...joinBases([{ ranges }, ...indexes]),
      ...(ragged && { ragged }),
      ...(patience && { patience }),
    };
    checkWidth(widthOf(origin), wanted);
    return origin;
  }

  const passing = { only: filter?.only && setOfIds(filter.only), except: filter?.except && setOfIds(filter.except) };
  const held = resident ? base : [];
  const heldOrigin = originOf(joinRanges(held.map(({ firstId, codes }) => idRange(firstId, codes.rows))));
  const scans = [...held.map((run) => plainScan(codec, run, passing)), ...indexScans];

  async function* pass(block: Matrix, again: boolean): AsyncGenerator<Candidates> {
    const batches = block.rows ? [...splitRows(block, batchSize)] : [block];
    let lists: Shortlists[] = [];
    let ranges: IdRange[] = [];
    let origin = heldOrigin;
    // Tables take more memory than shortlists, so they are made anew for each run that streams by.
    for await (const run of resident ? [] : base(again)) {
      ranges = joinRanges([...ranges, idRange(run.firstId, run.codes.rows)]);
      origin = originOf(ranges);
      const scan = plainScan(codec, run, passing);
      lists = batches.map((batch, i) => searcher.shortlist(batch, [scan], wanted, lists[i]));
    }
    for (const vectors of batches) {
      const found = searcher.shortlist(vectors, scans, wanted, lists.shift());
      yield { ...padded(found, widthOf(origin)), vectors, origin, decoder: model };
    }
  }

  // An empty batch lets the next stage get ready before the first live query.
  let answered = resident && wait !== undefined;
  if (answered) yield* pass(zeros(0, dim), true);
  const worthWaiting = (rows: number) => (resident ? rows * MILLISECONDS_A_QUERY : MILLISECONDS_A_READING);
  for await (const block of queryBlocks(queries, blockSize, worthWaiting, wait)) {
    yield* pass(block, block.rows === blockSize || wait !== undefined);
    answered = true;
  }
  if (!answered) yield* pass(zeros(0, dim), false);
}

/** Those of the ids that a search did not have. `ranges` are its own: those of plain codes, and all that `indexes` had. */
export function unknownIds(ids: IdSet, { ranges }: Origin, indexes: readonly Index[]): IdSet {
  const plain = indexes.reduce((rest, index) => difference(rest, setOfRanges(index.ranges)), setOfRanges(ranges));
  return indexes.reduce((rest, index) => difference(rest, index.ids()), difference(ids, plain));
}
