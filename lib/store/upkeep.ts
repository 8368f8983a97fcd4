// Trains, seals, merges and compacts a collection. One process does so at a time, under a lock of its own. Searches go
// on meanwhile, and so do writes, except during a compaction.
import { renumbered, sealRows, trainIndex } from "../../core/collection/build.ts";
import { type Contents, type Lists, type Progress, readRows, shapeOf } from "../../core/collection/contents.ts";
import { exactWork, stepFor, workOf } from "../../core/collection/curve.ts";
import { measureCurve } from "../../core/collection/measure.ts";
import {
  type Chore,
  choreDue,
  codeBytes,
  fileNames,
  type Indexed,
  needsMeasuring,
  type State,
  sealedEnd,
  segmentsKept,
  THRESHOLDS,
  type Thresholds,
} from "../../core/collection/state.ts";
import { createView, type Rows, type View } from "../../core/collection/view.ts";
import { writeIndex } from "../../core/formats/index-file.ts";
import { packModel } from "../../core/formats/model-file.ts";
import { joinedIndex } from "../../core/indexing/edit.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { type Codec, createCodec } from "../../core/model/codec.ts";
import type { NamedModel } from "../../core/model/model.ts";
import type { Masked } from "../../core/segments/masked.ts";
import type { Clustering } from "../../core/types/index.ts";
import { openSpool } from "../io/spool.ts";
import type { Folder } from "./folder.ts";
import { createShelf, type Shelf } from "./shelf.ts";
import { asFvecs, openAppender } from "./vector-file.ts";

interface Workshop {
  readonly folder: Folder;
  readonly shelf: Shelf;
  readonly least: Thresholds;
}

/** The collection at one commit. Only upkeep removes files or renumbers rows, so it stays valid. */
interface Snapshot {
  readonly state: State;
  readonly deleted: Rows;
  readonly contents: Contents;
  readonly view: View;
}

function snapshotOf(shelf: Shelf, state: State, deleted: Rows): Snapshot {
  const contents = shelf.open(state);
  const view = createView(contents.kernels, contents.lists?.segments ?? [], sealedEnd(state), state.end);
  view.remove(deleted);
  return { state, deleted, contents, view };
}

const snapshotNow = ({ folder, shelf }: Workshop): Snapshot =>
  snapshotOf(shelf, folder.state(), folder.catalogue.deletedAfter(0));

/** Writes a segment of these parts and rows, which reaches to the snapshot's end. */
function* writeSegment(
  { folder }: Workshop,
  { state, contents }: Snapshot,
  codec: Codec<NamedModel>,
  clustering: Clustering,
  parts: readonly Masked[],
  rows: Rows,
): Generator<Progress, Indexed["segments"][number]> {
  const file = fileNames(state.serial + 1).segment;
  const spool = openSpool("new codes");
  try {
    const index = yield* sealRows(contents, codec, clustering, parts, rows, spool);
    folder.writeFile(file, writeIndex(contents.kernels, index));
    return { file, end: state.end, count: index.count };
  } finally {
    spool.close();
  }
}

/** Measures files that no commit names yet. */
function* measure(
  { shelf }: Workshop,
  { state, deleted }: Snapshot,
  files: Pick<Indexed, "model" | "segments">,
): Generator<Progress, Indexed["measured"]> {
  const { contents, view } = snapshotOf(shelf, { ...state, indexed: files as Indexed }, deleted);
  const lists = contents.lists as Lists;
  const curve = yield* measureCurve(contents, lists, view, state.recall);
  const step = stepFor(curve, state.recall);
  const count = view.count();
  const work = Math.min(exactWork(count, contents.originals.dim), step ? workOf(step.near, shapeOf(lists)) : Infinity);
  return { changes: state.changes, count, work, curve };
}

async function* train(workshop: Workshop, snapshot: Snapshot): AsyncGenerator<Progress, Indexed | undefined> {
  const { state, contents, view } = snapshot;
  if (view.count() < workshop.least.train) return undefined;
  const { model, ...clustering } = yield* trainIndex(contents, view.rows(), codeBytes(state) as number);
  const file = fileNames(state.serial + 1).model;
  workshop.folder.writeFile(file, [packModel(model, "model")]);
  const segment = yield* writeSegment(
    workshop,
    snapshot,
    createCodec(contents.kernels, model),
    clustering,
    [],
    view.rows(),
  );
  const files = { model: file, segments: [segment] };
  const measured = yield* measure(workshop, snapshot, files);
  return { ...files, measured, trained: { count: measured.count, work: measured.work } };
}

function* seal(workshop: Workshop, snapshot: Snapshot): Generator<Progress, Indexed> {
  const { state, contents, view } = snapshot;
  const indexed = state.indexed as Indexed;
  const { searcher, clustering } = contents.lists as Lists;
  const rows = view.unsealed();
  const stale = needsMeasuring(state, indexed, workshop.least);
  // Measuring takes longer than merging everything.
  const kept = stale ? 0 : segmentsKept(indexed.segments, rows.length);
  const segment = yield* writeSegment(workshop, snapshot, searcher.codec, clustering, view.parts.slice(kept), rows);
  const sealed = { ...indexed, segments: [...indexed.segments.slice(0, kept), segment] };
  return stale ? { ...sealed, measured: yield* measure(workshop, snapshot, sealed) } : sealed;
}

/** Under the lock for writing. Copies the rows that are left into new files, where they are numbered afresh. */
function compact(workshop: Workshop, report: (progress: Progress) => void): State {
  const { folder } = workshop;
  const { state, contents, view } = snapshotNow(workshop);
  openAppender(folder, state).close();
  if (state.deleted === 0) return state;
  const serial = state.serial + 1;
  const { vectors, segment } = fileNames(serial);
  const rows = view.rows();
  function* copies(): Generator<Uint8Array> {
    for (const block of readRows(contents, rows)) {
      report({ phase: "compacting", done: block.rows[0] / state.end });
      yield asFvecs(block.vectors);
    }
  }
  folder.writeFile(vectors, copies());
  folder.catalogue.renumber();
  const compacted = { ...state, serial, vectors, end: rows.length, deleted: 0 };
  if (!contents.lists || !state.indexed) return compacted;
  const count = rows.length - view.unsealed().length;
  const joined = joinedIndex(contents.lists.searcher.codec, contents.lists.clustering, view.parts);
  folder.writeFile(segment, writeIndex(contents.kernels, renumbered(contents, joined, rows.subarray(0, count))));
  return { ...compacted, indexed: { ...state.indexed, segments: [{ file: segment, end: count, count }] } };
}

async function perform(workshop: Workshop, chore: Chore, report: (progress: Progress) => void): Promise<unknown> {
  const { folder } = workshop;
  if (chore === "compact") return folder.writing(() => compact(workshop, report));
  const snapshot = folder.reading(() => snapshotNow(workshop));
  const work = chore === "train" ? train(workshop, snapshot) : seal(workshop, snapshot);
  for (;;) {
    const step = await work.next();
    if (step.done)
      return folder.writing(() => ({ ...folder.state(), serial: snapshot.state.serial + 1, indexed: step.value }));
    report(step.value);
  }
}

export interface UpkeepOptions {
  /** Done first, whether or not they are due. */
  readonly chores?: readonly Chore[];
  /** Whether to wait for another process's upkeep, rather than leave the work to it. Chores always wait. */
  readonly waits?: boolean;
  readonly onWait?: () => void;
  readonly report?: (progress: Progress) => void;
  readonly thresholds?: Thresholds;
}

/** Whether `keepUp` would find anything to do. */
export const needsUpkeep = (folder: Folder, least = THRESHOLDS): boolean =>
  !!choreDue(folder.state(), least) || folder.leftovers().length > 0;

/** Clears leftover files, and does chores until none is due. A failure leaves every row as it was. */
export async function keepUp(kernels: Kernels, folder: Folder, options: UpkeepOptions = {}): Promise<void> {
  const { chores = [], waits = chores.length > 0, onWait, report = () => {}, thresholds: least = THRESHOLDS } = options;
  if (!chores.length && !needsUpkeep(folder, least)) return;
  const lock = folder.upkeepLock();
  if (waits) await lock.insist("BEGIN IMMEDIATE", onWait);
  else if (!lock.attempt("BEGIN IMMEDIATE")) return;
  const workshop = { folder, least, shelf: createShelf(kernels, folder) };
  const sweep = (): void => folder.leftovers().forEach(folder.remove);
  try {
    const asked = [...chores];
    const next = (): Chore | undefined => asked.shift() ?? choreDue(folder.state(), least);
    for (let chore = next(); chore; chore = next()) {
      sweep();
      await perform(workshop, chore, report);
    }
  } finally {
    workshop.shelf.close();
    try {
      sweep();
    } finally {
      lock.rollBack();
    }
  }
}

/** Gives back the space of deleted rows, the catalogue's included. */
export async function compactNow(
  kernels: Kernels,
  folder: Folder,
  refit: boolean,
  options: UpkeepOptions,
): Promise<void> {
  await keepUp(kernels, folder, { ...options, chores: refit ? ["compact", "train"] : ["compact"] });
  if (folder.connection.value("SELECT freelist_count FROM pragma_freelist_count"))
    await folder.connection.insist("VACUUM", options.onWait);
  folder.connection.attempt("PRAGMA wal_checkpoint(TRUNCATE)");
}
