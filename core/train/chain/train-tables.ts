// Trains the query network to rank a vector's true neighbours ahead of the codes that the scan would offer instead.
import { wordsOf } from "../../ids.ts";
import type { Kernels } from "../../kernels/index.ts";
import { type Codes, type Matrix, rowOf, sliceRows, splitRows, takeRows } from "../../matrix.ts";
import { chainEncoder, layoutOf, shapeOf } from "../../model/chain-model.ts";
import { createCodec } from "../../model/codec.ts";
import { toAxes } from "../../model/layout.ts";
import { type Model, type Tensors, tensor } from "../../model/model.ts";
import { asQueries, neighbourMetric } from "../../model/space.ts";
import { chainTabulator, tableTensorShapes } from "../../model/tables.ts";
import { createRandom, normals, type Random } from "../../random.ts";
import { scanCodes } from "../../search/scan.ts";
import type { Snapshot } from "../../types/snapshot.ts";
import { evenBlock, nearestOthers } from "../neighbours.ts";
import { oneCycle } from "../schedule.ts";
import type { Report, Session } from "../session.ts";
import type { Learners } from "./learners.ts";
import { ADAM, type ChainPlan, TRAINING_BEAM } from "./plan.ts";
import type { TableBatch } from "./table-gradient.ts";

const CHUNK_ROWS = 512;
const JUDGED_ROWS = 4096;
/** Neighbours are sought within blocks of this many rows: the 16th in one stands for the 350th in a million. */
const BLOCK_ROWS = 48_000;
const POSITIVES = 3;
const HARD_NEGATIVES = 16;
/** Of the loss's softmax, in units of 1 / the gap between near and far neighbours. */
const INVERSE_TEMPERATURE = 2.5;
const RATE = 1.5e-3;
const WARM_UP_SHARE = 0.05;
const WEIGHT_DECAY = 0.1;

interface Block {
  readonly queries: Matrix;
  readonly codes: Codes;
  /** Each row's nearest others. */
  readonly near: Matrix<Int32Array>;
}

/** Reports between chunks. A block ends early when `enough` says so. */
function* prepare({ kernels }: Session, model: Model, all: Matrix, done: number, enough: () => boolean) {
  const encode = chainEncoder(kernels, model, TRAINING_BEAM);
  const data = new Uint8Array(all.rows * model.settings.bytes);
  let rows = 0;
  for (const chunk of splitRows(all, CHUNK_ROWS)) {
    data.set(encode(chunk).data, rows * model.settings.bytes);
    rows += chunk.rows;
    if (enough()) break;
    yield { phase: "tables", done, samples: 0 };
  }
  const vectors = sliceRows(all, 0, rows);
  const queries = asQueries(kernels, model, vectors);
  const near = nearestOthers(kernels, queries, vectors, POSITIVES, neighbourMetric(model));
  const codes = createCodec(kernels, model).scannable(
    sliceRows({ data, rows: all.rows, dim: model.settings.bytes }, 0, rows),
  );
  return { queries: toAxes(kernels, layoutOf(model), queries), codes, near };
}

/** For each of the rows: its positives' codes, then its hard negatives: the others that its tables put first. */
function listsOf(kernels: Kernels, { codes, near }: Block, rows: Int32Array, tables: Matrix): Codes {
  const found = scanCodes(kernels, tables, codes, HARD_NEGATIVES + 1 + POSITIVES);
  const ids = wordsOf(found.ids);
  const listed = new Int32Array(rows.length * (POSITIVES + HARD_NEGATIVES));
  let at = 0;
  rows.forEach((row, i) => {
    const positives = rowOf(near, row);
    for (const positive of positives) listed[at++] = positive;
    for (let j = 2 * i * found.k; at < (i + 1) * (POSITIVES + HARD_NEGATIVES); j += 2) {
      if (ids[j] !== row && !positives.includes(ids[j])) listed[at++] = ids[j];
    }
  });
  return takeRows(codes, listed);
}

/** The mean logarithm of the nearest neighbour's rank by d2, counted up to 100. */
function logRank(kernels: Kernels, model: Model, network: Tensors, block: Block): number {
  const queries = sliceRows(block.queries, 0, JUDGED_ROWS);
  const tables = chainTabulator(kernels, shapeOf(model), { ...model.tensors, ...network })(queries);
  const { ids, k } = scanCodes(kernels, tables, block.codes, 100);
  let sum = 0;
  for (let row = 0; row < queries.rows; row++) {
    const rank = ids.subarray(row * k, (row + 1) * k).indexOf(BigInt(block.near.data[row * block.near.dim]));
    sum += Math.log(1 + (rank < 0 ? k : rank));
  }
  return sum / queries.rows;
}

function startingNetwork(model: Model, widths: number[], random: Random): Tensors {
  const own = Object.entries(tableTensorShapes(shapeOf(model), widths)).filter(([name]) => !(name in model.tensors));
  const values = (name: string, [inputs, outputs]: number[]): Float32Array | undefined =>
    name.endsWith(".weight") ? normals(inputs * outputs, Math.sqrt(2 / inputs), random) : undefined;
  return Object.fromEntries(own.map(([name, shape]) => [name, tensor(shape, values(name, shape))]));
}

/** Returns the network's tensors, or none if the held-out vectors are ranked better without them. */
export async function* trainTables(
  session: Session,
  model: Model,
  plan: ChainPlan,
  gap: number,
  learners: Learners,
): AsyncGenerator<Report, Tensors> {
  const { kernels, train, heldOut, seed, resume, spent = () => 0 } = session;
  if (plan.tableEpochs === 0 || train.rows < 4 * plan.tableBatch || (spent() >= 1 && !resume)) return {};

  const judge = yield* prepare(session, model, heldOut, 0, () => spent() > 0.1);
  const blocks: Block[] = [];
  const resumedAt = spent();
  const enough = (): boolean => spent() > (1 + resumedAt) / 2;
  for (const vectors of splitRows(train, evenBlock(train.rows, BLOCK_ROWS))) {
    blocks.push(yield* prepare(session, model, vectors, (0.3 * blocks.length * vectors.rows) / train.rows, enough));
    if (enough()) break;
  }

  const start = resume?.tensors ?? startingNetwork(model, [plan.hidden, plan.hidden], createRandom(seed));
  const weights = ["encoder.0.weight", "encoder.1.weight", "encoder.heads"];
  const decay = Object.fromEntries(weights.map((name) => [name, WEIGHT_DECAY]));
  const preconditioned = plan.preconditioned ? weights : [];
  const setup = { shape: shapeOf(model), rows: plan.tableBatch, start, settings: { ...ADAM, decay, preconditioned } };
  const learner = learners.tables(kernels, setup, model.tensors);
  const steps = (plan.tableEpochs * blocks.reduce((sum, { codes }) => sum + codes.rows, 0)) / plan.tableBatch;
  const began = spent();
  let step = resume?.counters.step ?? 0;
  const progress = (): number => Math.max(step / steps, (spent() - began) / Math.max(1 - began, 1e-9), +(began >= 1));
  const snapshot = async (): Promise<Snapshot> => ({ counters: { step }, tensors: await learner.state() });

  function nextBatch(): TableBatch {
    const block = blocks[step % blocks.length];
    const random = createRandom(seed, step, blocks.length);
    const rows = new Int32Array(plan.tableBatch).map(() => random.below(block.codes.rows));
    return {
      queries: takeRows(block.queries, rows),
      listsFor: (tables) => listsOf(kernels, block, rows, tables),
      positives: POSITIVES,
      inverseTemperature: INVERSE_TEMPERATURE / gap,
    };
  }

  try {
    while (progress() < 1) {
      for (let taken = 0; taken < learner.stride && step < steps; taken++, step++) {
        await learner.step(nextBatch(), RATE * oneCycle(progress(), WARM_UP_SHARE));
      }
      const loss = await learner.loss();
      if (Number.isNaN(loss)) return {};
      yield { phase: "tables", done: 0.3 + 0.7 * progress(), samples: step * plan.tableBatch, loss, snapshot };
    }
    const network = await learner.parameters();
    return logRank(kernels, model, network, judge) < logRank(kernels, model, {}, judge) ? network : {};
  } finally {
    learner.dispose();
  }
}
