// Makes a collection's model and its segments.
import type { Spool } from "../bytes.ts";
import { nameModel } from "../formats/model-file.ts";
import { setOfIds, setOfRanges } from "../id-set.ts";
import { idRange, idsOfNumbers } from "../ids.ts";
import { cluster, sampleSize, usualLists } from "../indexing/cluster.ts";
import { type AssignedBatch, assignBatch, emptyIndex, joinedIndex, withBatches } from "../indexing/edit.ts";
import { type Codec, createCodec } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import { cellsOf } from "../model/nibbles.ts";
import { idTableOf, ordinalsOf } from "../segments/id-table.ts";
import type { Masked } from "../segments/masked.ts";
import { relabel } from "../steps.ts";
import { heldOutRows, MIN_LEARN_ROWS, splitLearnSet } from "../train/learn-set.ts";
import { trainNibbles } from "../train/nibbles/train.ts";
import { planFor } from "../train/plan.ts";
import { inBatches } from "../types/codes.ts";
import type { Clustering, Index } from "../types/index.ts";
import { type Contents, type Progress, type Rows, readRows } from "./contents.ts";
import { drawRows } from "./samples.ts";

/** Enough for the most cells, if they fit in this many floats. */
const LEARN_ROWS = 140_000;
const LEARN_FLOATS = 2 ** 26;
/** A small collection soon trains again, so its codewords get fewer steps: one for this many rows. */
const ROWS_A_STEP = 1000;
const LEAST_STEPS = 20;

/** Each list is read back from every batch, so there should be few. */
const ROWS_A_BATCH = 1 << 15;

/** Linked nibbles, without the yardstick and the closing report of `fit`. */
async function* trainModel(contents: Contents, rows: Rows, bytes: number): AsyncGenerator<Progress, NamedModel> {
  const { kernels, metric, originals } = contents;
  const { dim } = originals;
  const most = Math.min(LEARN_ROWS, Math.floor(LEARN_FLOATS / dim));
  const learn = drawRows(contents, rows, "training", most, MIN_LEARN_ROWS).vectors;
  const recipe = "nibbles";
  const plan = planFor({ rows: learn.rows - heldOutRows(learn.rows), dim, bytes, recipe });
  const nibbleSteps = Math.min(plan.nibbleSteps, Math.max(LEAST_STEPS, Math.round(rows.length / ROWS_A_STEP)));
  const { blank, train, heldOut } = splitLearnSet(
    kernels,
    learn,
    { recipe, bytes, metric, seed: 0 },
    plan.outlierFactor,
  );
  const training = trainNibbles({ kernels, blank, train, heldOut, seed: 0 }, { ...plan, nibbleSteps });
  return nameModel(yield* relabel(training, ({ done }): Progress => ({ phase: "training", done })));
}

/** An index without rows, whose model and lists suit these. */
export async function* trainIndex(contents: Contents, rows: Rows, bytes: number): AsyncGenerator<Progress, Index> {
  const codec = createCodec(contents.kernels, yield* trainModel(contents, rows, bytes));
  const lists = usualLists(codec, rows.length);
  // Where each cell is a list, there is nothing to cluster.
  const wanted = lists > cellsOf(codec.model.tensors).rows ? sampleSize(lists, codec.width) : 1;
  const clustering = cluster(codec, codec.encode(drawRows(contents, rows, "any", wanted).vectors), lists, 0);
  return emptyIndex(codec.model, yield* relabel(clustering, (): Progress => ({ phase: "training", done: 1 })));
}

/** One index of what these parts show and of some more rows, whose codes wait in `spool`. */
export function* sealRows(
  contents: Contents,
  codec: Codec<NamedModel>,
  clustering: Clustering,
  parts: readonly Masked[],
  rows: Rows,
  spool: Spool,
): Generator<Progress, Index> {
  const batches: AssignedBatch[] = [];
  const encoded = function* () {
    for (const block of readRows(contents, rows))
      yield { ids: idsOfNumbers(block.rows), codes: codec.encode(block.vectors) };
  };
  let done = 0;
  for (const entries of inBatches(encoded(), ROWS_A_BATCH)) {
    batches.push(assignBatch(codec, clustering, entries, spool));
    done += entries.ids.length;
    yield { phase: "encoding", done: done / rows.length };
  }
  return withBatches(joinedIndex(codec, clustering, parts), batches, setOfIds(idsOfNumbers(rows)), spool);
}

/** The same index, with each row's place among `rows` for its id. It must hold just those. */
export function renumbered({ kernels }: Contents, index: Index, rows: Rows): Index {
  const table = idTableOf(setOfIds(idsOfNumbers(rows)));
  const ranges = rows.length ? [idRange(0n, rows.length)] : [];
  return {
    ...index,
    ranges,
    ids: () => setOfRanges(ranges),
    *read(list) {
      for (const { ids, codes } of index.read(list))
        yield { ids: idsOfNumbers(ordinalsOf(kernels, table, ids)), codes };
    },
  };
}
