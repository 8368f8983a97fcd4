// Trains the query network to rank a vector's true neighbours ahead of the codes that the scan would offer instead.
import { wordsOf } from "../../ids.ts";
import type { Kernels } from "../../kernels/index.ts";
import { type Codes, type Matrix, sliceRows, splitRows, takeRows } from "../../matrix.ts";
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
import type { ChainPlan } from "./plan.ts";
import type { TableBatch } from "./table-gradient.ts";

const CHUNK_ROWS = 512;
const JUDGED_ROWS = 4096;

interface Block {
  readonly queries: Matrix;
  readonly codes: Codes;
  /** Each row's nearest others. */
  readonly near: Matrix<Int32Array>;
}

/** Yields between chunks. A block ends early when `enough` says so. */
function* prepare(
  kernels: Kernels,
  model: Model,
  all: Matrix,
  plan: ChainPlan,
  enough: () => boolean,
): Generator<void, Block> {
  const encode = chainEncoder(kernels, model, plan.trainingBeam);
  const data = new Uint8Array(all.rows * model.settings.bytes);
  let rows = 0;
  for (const chunk of splitRows(all, CHUNK_ROWS)) {
    data.set(encode(chunk).data, rows * model.settings.bytes);
    rows += chunk.rows;
    if (enough()) break;
    yield;
  }
  const vectors = sliceRows(all, 0, rows);
  const queries = asQueries(kernels, model, vectors);
  const near = nearestOthers(kernels, queries, vectors, plan.positives, neighbourMetric(model));
  const codes = createCodec(kernels, model).scannable(
    sliceRows({ data, rows: all.rows, dim: model.settings.bytes }, 0, rows),
  );
  return { queries: toAxes(kernels, layoutOf(model), queries), codes, near };
}

/** For each of the rows: its positives' codes, then its hard negatives: the others that its tables put first. */
function listsOf(kernels: Kernels, { codes, near }: Block, rows: Int32Array, tables: Matrix, negatives: number): Codes {
  const found = scanCodes(kernels, tables, codes, negatives + 1 + near.dim);
  const ids = wordsOf(found.ids);
  const listed = new Int32Array(rows.length * (near.dim + negatives));
  let at = 0;
  rows.forEach((row, i) => {
    const positives = sliceRows(near, row, row + 1).data;
    for (const positive of positives) listed[at++] = positive;
    for (let j = 2 * i * found.k; at < (i + 1) * (near.dim + negatives); j += 2) {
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
  function* blockOf(vectors: Matrix, done: number, enough: () => boolean): Generator<Report, Block> {
    const steps = prepare(kernels, model, vectors, plan, enough);
    for (let next = steps.next(); ; next = steps.next()) {
      if (next.done) return next.value;
      yield { phase: "tables", done, samples: 0 };
    }
  }

  const judge = yield* blockOf(heldOut, 0, () => spent() > 0.1);
  const blocks: Block[] = [];
  const resumedAt = spent();
  const enough = (): boolean => spent() > (1 + resumedAt) / 2;
  for (const vectors of splitRows(train, evenBlock(train.rows, plan.tableBlockRows))) {
    blocks.push(yield* blockOf(vectors, (0.3 * blocks.length * vectors.rows) / train.rows, enough));
    if (enough()) break;
  }

  const start = resume?.tensors ?? startingNetwork(model, [plan.hidden, plan.hidden], createRandom(seed));
  const weights = ["encoder.0.weight", "encoder.1.weight", "encoder.heads"];
  const decay = Object.fromEntries(weights.map((name) => [name, plan.tableDecay]));
  const preconditioned = plan.preconditioned ? weights : [];
  const settings = { betas: [plan.beta1, plan.beta2], nus: [1, 1], clip: Infinity, decay, preconditioned } as const;
  const learner = learners.tables(
    kernels,
    { shape: shapeOf(model), rows: plan.tableBatch, start, settings },
    model.tensors,
  );
  const steps = (plan.tableEpochs * blocks.reduce((sum, { codes }) => sum + codes.rows, 0)) / plan.tableBatch;
  const began = spent();
  let step = resume?.counters.step ?? 0;
  const progress = (): number => Math.max(step / steps, (spent() - began) / Math.max(1 - began, 1e-9), +(began >= 1));
  const snapshot = (): Snapshot => ({ counters: { step }, tensors: learner.state() });

  function nextBatch(): TableBatch {
    const block = blocks[step % blocks.length];
    const random = createRandom(seed, step, blocks.length);
    const rows = new Int32Array(plan.tableBatch).map(() => random.below(block.codes.rows));
    return {
      queries: takeRows(block.queries, rows),
      listsFor: (tables) => listsOf(kernels, block, rows, tables, plan.hardNegatives),
      positives: plan.positives,
      inverseTemperature: plan.inverseTemperature / gap,
    };
  }

  try {
    while (progress() < 1) {
      for (let taken = 0; taken < learner.stride && step < steps; taken++, step++) {
        learner.step(nextBatch(), plan.tableRate * oneCycle(progress(), plan.tableWarmUp));
      }
      const loss = learner.loss();
      if (Number.isNaN(loss)) return {};
      yield { phase: "tables", done: 0.3 + 0.7 * progress(), samples: step * plan.tableBatch, loss, snapshot };
    }
    const network = learner.parameters();
    return logRank(kernels, model, network, judge) < logRank(kernels, model, {}, judge) ? network : {};
  } finally {
    learner.dispose();
  }
}
