// The tasks of a collection's maintenance. Each writes new files, and then names them in one commit.

import { renumbered, sealRows, trainIndex } from "../../core/collection/build.ts";
import { type Contents, type Lists, type Progress, type Rows, readRows } from "../../core/collection/contents.ts";
import { measure } from "../../core/collection/measure.ts";
import { needsMeasuring, type Task, type Thresholds } from "../../core/collection/policy.ts";
import {
  codeBytes,
  fileNames,
  type Indexed,
  type SegmentFile,
  type State,
  sealedEnd,
} from "../../core/collection/state.ts";
import { damagedCatalogue } from "../../core/collection/stored-state.ts";
import { createView, type View } from "../../core/collection/view.ts";
import { writeIndex } from "../../core/formats/index-file.ts";
import { packModel } from "../../core/formats/model-file.ts";
import { joinedIndex } from "../../core/indexing/edit.ts";
import { type Codec, createCodec } from "../../core/model/codec.ts";
import type { NamedModel } from "../../core/model/model.ts";
import type { Masked } from "../../core/segments/masked.ts";
import { segmentsKept } from "../../core/segments/merge-policy.ts";
import { follow } from "../../core/steps.ts";
import type { Clustering } from "../../core/types/index.ts";
import { blamed } from "../io/failure.ts";
import { openSpool } from "../io/spool.ts";
import type { Folder } from "./folder.ts";
import type { OpenFiles } from "./open-files.ts";
import { writing } from "./transaction.ts";
import { packRows } from "./vector-file.ts";

/** What tasks work with. */
export interface Context {
  readonly folder: Folder;
  readonly files: OpenFiles;
  readonly least: Thresholds;
  report(progress: Progress): void;
}

/** The collection at one commit. Only maintenance removes files or renumbers rows, so it stays valid. */
interface Snapshot {
  readonly state: State;
  readonly tombstones: Rows;
  readonly contents: Contents;
  readonly view: View;
}

function snapshotOf(
  { folder, files }: Context,
  state: State,
  tombstones = folder.catalogue.tombstonesAfter(0),
): Snapshot {
  const contents = files.open(state);
  const view = createView(contents, sealedEnd(state), state.end);
  view.remove(tombstones);
  return { state, tombstones, contents, view };
}

const listsOf = ({ lists }: Contents): Lists => (lists as () => Lists)();

/** Such segments are indexes that the pipeline can search. Smaller collections spare the megabytes. */
const carriesModel = ({ store = "float32" }: State): boolean => store === "float32";

/** Writes a segment of these parts and rows, which reaches to the snapshot's end. */
function* writeSegment(
  { folder }: Context,
  { state, contents }: Snapshot,
  codec: Codec<NamedModel>,
  clustering: Clustering,
  parts: readonly Masked[],
  rows: Rows,
): Generator<Progress, SegmentFile> {
  const file = fileNames(state.serial + 1).segment;
  const spool = openSpool("new codes");
  try {
    const index = yield* sealRows(contents, codec, clustering, parts, rows, spool);
    folder.writeFile(file, writeIndex(contents.kernels, index, carriesModel(state)));
    return { file, end: state.end, count: index.count };
  } finally {
    spool.close();
  }
}

/** Measures files that no commit names yet. */
function* measureFiles(
  context: Context,
  { state, tombstones }: Snapshot,
  files: Pick<Indexed, "model" | "segments">,
): Generator<Progress, Indexed["measured"]> {
  const { contents, view } = snapshotOf(context, { ...state, indexed: files as Indexed }, tombstones);
  const queries = context.folder.catalogue.trialQueries(contents.originals.dim);
  return yield* measure(state, contents, listsOf(contents), view, queries);
}

async function* train(context: Context, snapshot: Snapshot): AsyncGenerator<Progress, Indexed | undefined> {
  const { state, contents, view } = snapshot;
  if (view.count() < context.least.train) return undefined;
  const { model, ...clustering } = yield* trainIndex(contents, view.rows(), codeBytes(state) as number);
  const file = fileNames(state.serial + 1).model;
  context.folder.writeFile(file, [packModel(model, "model")]);
  const codec = createCodec(contents.kernels, model);
  const segment = yield* writeSegment(context, snapshot, codec, clustering, [], view.rows());
  const files = { model: file, segments: [segment] };
  const measured = yield* measureFiles(context, snapshot, files);
  return { ...files, measured, trained: { count: measured.count, work: measured.work } };
}

/** Encodes the newest rows into a segment, and merges it with those that are not far larger. */
function* seal(context: Context, snapshot: Snapshot): Generator<Progress, Indexed> {
  const { state, contents, view } = snapshot;
  const indexed = state.indexed as Indexed;
  const { searcher, clustering } = listsOf(contents);
  const rows = view.unsealed();
  const stale = needsMeasuring(state, indexed, context.least);
  // Measuring takes longer than merging everything.
  const kept = stale
    ? 0
    : segmentsKept(
        indexed.segments.map(({ count }) => count),
        rows.length,
      );
  const segment = yield* writeSegment(context, snapshot, searcher.codec, clustering, view.parts().slice(kept), rows);
  const sealed = { ...indexed, segments: [...indexed.segments.slice(0, kept), segment] };
  if (!stale) return sealed;
  const measured = yield* measureFiles(context, snapshot, sealed);
  return { ...sealed, measured, trained: { ...indexed.trained, work: indexed.trained.work || measured.work } };
}

/** Within a write. Copies the rows that are left into new files, where they are numbered afresh. */
function compact(context: Context, state: State): State {
  const { folder, report } = context;
  const { catalogue } = folder;
  if (state.deleted === 0) return state;
  // The old file goes on the word of the tombstones.
  if (catalogue.value("PRAGMA quick_check") !== "ok" || !catalogue.agreesWith(state))
    throw blamed(folder.name, damagedCatalogue());
  const { contents, view } = snapshotOf(context, state);
  const serial = state.serial + 1;
  const { vectors, segment } = fileNames(serial, state.store);
  const rows = view.rows();
  const sums = new Int32Array(rows.length);
  function* copies(): Generator<Uint8Array> {
    let done = 0;
    for (const block of readRows(contents, rows)) {
      report({ phase: "compacting", done: done / rows.length });
      const { bytes, checksums } = packRows(state, block.vectors, done);
      sums.set(checksums, done);
      done += block.rows.length;
      yield bytes;
    }
  }
  folder.writeFile(vectors, copies());
  catalogue.renumber();
  catalogue.saveChecksums(0, sums);
  const compacted = { ...state, serial, vectors, end: rows.length, deleted: 0 };
  if (!state.indexed) return compacted;
  const count = rows.length - view.unsealed().length;
  const { searcher, clustering } = listsOf(contents);
  const merged = joinedIndex(searcher.codec, clustering, view.parts());
  folder.writeFile(
    segment,
    writeIndex(contents.kernels, renumbered(contents, merged, rows.subarray(0, count)), carriesModel(state)),
  );
  return { ...compacted, indexed: { ...state.indexed, segments: [{ file: segment, end: count, count }] } };
}

export async function perform(context: Context, task: Task): Promise<unknown> {
  const { folder, report } = context;
  if (task === "compact") return writing(folder, (state) => compact(context, state));
  const snapshot = folder.reading((state) => snapshotOf(context, state));
  const work = task === "train" ? train(context, snapshot) : seal(context, snapshot);
  const indexed = await follow(work, report);
  return writing(folder, (state) => ({ ...state, serial: state.serial + 1, indexed }));
}
