// Builds one IVF index from codes and indexes, in memory that does not grow with them.

import type { Spool } from "../bytes.ts";
import { option, phrase, UsageError } from "../errors.ts";
import { difference, type IdSet, NO_IDS, rangesOfSet, setOfRanges, sizeOfSet, union } from "../id-set.ts";
import { type IdRange, idRange, joinRanges } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { MAX_CENTROID_FLOATS } from "../limits.ts";
import type { Batches, Codes } from "../matrix.ts";
import { createCodec } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import { createRandom, createReservoir } from "../random.ts";
import { relabel } from "../steps.ts";
import { type CodeRun, type Entries, entriesOfRun, inBatches, selectRun } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import { cluster, sampleSize, usualLists } from "./cluster.ts";
import { type AssignedBatch, assignBatch, disjointUnion, emptyIndex, withBatches, without } from "./edit.ts";
import { restore, type Stored, store } from "./store.ts";

export type Part = Index | Batches<CodeRun>;

export interface BuildOptions {
  /** Cluster afresh, into this many lists. */
  readonly lists?: number;
  /** Left out of the first part. */
  readonly deleted?: IdSet;
  readonly seed: number;
  /** For the entries that wait. The index that is built reads from it. */
  readonly spool: Spool;
}

export interface BuildReport {
  readonly phase: "reading" | "clustering" | "assigning";
  readonly done?: number;
}

/** Of ids and codes, in a batch that is assigned to lists at once. */
const BATCH_BYTES = 1 << 26;

const isIndex = (part: Part): part is Index => "centroids" in part;

/** Entries that can be read any number of times. */
interface Held {
  readonly ids: IdSet;
  /** Deleted ids included. */
  readonly ranges: readonly IdRange[];
  entries(): Iterable<Entries>;
}

function* entriesOf(index: Index): Generator<Entries> {
  for (let list = 0; list < index.centroids.rows; list++) yield* index.read(list);
}

async function* hold(
  runs: Batches<CodeRun>,
  except: IdSet | undefined,
  spool: Spool,
): AsyncGenerator<BuildReport, Held> {
  const batches: Stored[] = [];
  let ranges: IdRange[] = [];
  for await (const run of runs) {
    const range = idRange(run.firstId, run.codes.rows);
    ranges = joinRanges([...ranges, range]);
    batches.push(store(spool, except ? selectRun(run, difference(setOfRanges([range]), except)) : entriesOfRun(run)));
    yield { phase: "reading" };
  }
  return {
    ids: difference(setOfRanges(ranges), except ?? NO_IDS),
    ranges,
    *entries() {
      for (const batch of batches) yield restore(spool, batch);
    },
  };
}

function sampleCodes(all: Iterable<Entries>, rows: number, bytes: number, seed: number): Codes {
  const data = new Uint8Array(rows * bytes);
  const nextPlace = createReservoir(rows, createRandom(seed));
  for (const { codes } of all) {
    for (let row = 0; row < codes.rows; row++) {
      const place = nextPlace();
      for (let m = 0; place >= 0 && m < bytes; m++) data[place * bytes + m] = codes.data[row * bytes + m];
    }
  }
  return { data, rows, dim: bytes };
}

/**
 * Joins the parts. Without `lists`, the first index among them keeps its lists and takes in the others.
 * `notFound` counts the deleted ids that the first part did not have.
 */
export async function* buildIndex(
  kernels: Kernels,
  model: NamedModel,
  parts: readonly Part[],
  { lists, deleted, seed, spool }: BuildOptions,
): AsyncGenerator<BuildReport, { index: Index; notFound: number }> {
  const { bytes } = model.settings;
  const codec = createCodec(kernels, model);
  const { width } = codec;
  if (lists && lists * width > MAX_CENTROID_FLOATS) {
    throw new UsageError(
      phrase`${option("lists")} goes up to ${Math.floor(MAX_CENTROID_FLOATS / width)} for this model; lower it`,
    );
  }
  let host: Index | undefined;
  const guests: Held[] = [];
  let ids = NO_IDS;
  let had = NO_IDS;
  let notFound = 0;
  for (const [place, part] of parts.entries()) {
    const except = place === 0 ? deleted : undefined;
    const index = isIndex(part) ? (except ? without(kernels, part, except) : part) : undefined;
    const held: Held = index
      ? { ids: index.ids(), ranges: index.ranges, entries: () => entriesOf(index) }
      : yield* hold(part as Batches<CodeRun>, except, spool);
    if (except) notFound = sizeOfSet(difference(except, isIndex(part) ? part.ids() : setOfRanges(held.ranges)));
    ids = disjointUnion(ids, held.ids);
    had = union(had, setOfRanges(held.ranges));
    if (index && !host && !lists) host = index;
    else guests.push(held);
  }
  function* arriving(): Generator<Entries> {
    for (const guest of guests) yield* guest.entries();
  }
  const added = difference(ids, host?.ids() ?? NO_IDS);
  const count = sizeOfSet(added);

  if (!host) {
    const wanted = lists ?? usualLists(codec, count);
    const sample = sampleCodes(arriving(), Math.min(count, sampleSize(wanted, width)), bytes, seed);
    const clustering = cluster(codec, sample, wanted, seed);
    host = emptyIndex(model, yield* relabel(clustering, (done) => ({ phase: "clustering", done }) as const));
  }
  const batches: AssignedBatch[] = [];
  let assigned = 0;
  for (const entries of inBatches(arriving(), Math.floor(BATCH_BYTES / (8 + bytes)))) {
    batches.push(assignBatch(codec, host, entries, spool));
    assigned += entries.ids.length;
    yield { phase: "assigning", done: assigned / count };
  }
  return { index: withBatches({ ...host, ranges: rangesOfSet(had) }, batches, added, spool), notFound };
}
