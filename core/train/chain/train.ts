// The default recipe: from OPQ, train the chain, then the query network.

import { squaredLengths } from "../../kernels/buffers.ts";
import { type Matrix, sliceRows } from "../../matrix.ts";
import { chainDecoder, chainEncoder, layoutOf, shapeOf } from "../../model/chain-model.ts";
import { onByteGrid } from "../../model/implied-norm.ts";
import { toAxes } from "../../model/layout.ts";
import type { Model, Tensors } from "../../model/model.ts";
import { asQueries, neighbourMetric } from "../../model/space.ts";
import { orthogonalTables } from "../../model/tables.ts";
import { createRandom } from "../../random.ts";
import { exactNeighbours } from "../../search/exact.ts";
import { fitNorms } from "../norms.ts";
import { createPhases } from "../phases.ts";
import { meanSquaredError, type Session, type Training } from "../session.ts";
import { type Learners, nativeLearners } from "./learners.ts";
import type { ChainPlan } from "./plan.ts";
import { additiveSums, type Coded, refitAdditive } from "./refit.ts";
import { chainFromOpq } from "./start.ts";
import { trainDecoder } from "./train-decoder.ts";
import { trainTables } from "./train-tables.ts";

/** How much further a vector's 100th neighbour is than its first, in d2's units: the room that the shortlist has. */
function neighbourGap({ kernels, blank, train, heldOut }: Session): number {
  const metric = neighbourMetric(blank);
  const queries = asQueries(kernels, blank, sliceRows(heldOut, 0, 256));
  const { distances, k } = exactNeighbours(kernels, queries, sliceRows(train, 0, 100_000), 100, metric);
  let sum = 0;
  for (let row = 0; row < queries.rows; row++) sum += distances[(row + 1) * k - 1] - distances[row * k];
  return Math.max(((metric === "ip" ? 2 : 1) * sum) / queries.rows, 1e-6);
}

const SAMPLE_FLOATS = 2 ** 20;
const JUDGED_ROWS = 1024;
/** Of the time; the query network has the rest. */
const DECODER_SHARE = 0.91;

/** Fits the tables' codebooks, and then their norms, to the codes of some training vectors. Inner products need no norms. */
function tablesWithImpliedNorm({ kernels, train, heldOut }: Session, model: Model, plan: ChainPlan): Tensors {
  const shape = shapeOf(model);
  const encode = chainEncoder(kernels, model, 1);
  const coded = (rows: Matrix): Coded => ({ vectors: toAxes(kernels, layoutOf(model), rows), codes: encode(rows) });
  const sample = coded(sliceRows(train, 0, Math.floor(SAMPLE_FLOATS / train.dim)));
  const refitted = refitAdditive(kernels, shape, model.tensors["encoder.codebooks"], {
    sample,
    heldOut: coded(sliceRows(heldOut, 0, JUDGED_ROWS)),
    passes: plan.refitPasses,
  });
  if (model.settings.metric === "ip") return { "encoder.codebooks": refitted };
  const codebooks = onByteGrid(refitted);
  if (plan.depth === 1) return orthogonalTables(codebooks, "l2");
  const squares = squaredLengths(kernels, additiveSums(kernels, shape, codebooks, sample.codes));
  return { "encoder.codebooks": codebooks, "encoder.norms": fitNorms(squares, sample.codes, shape.bytes) };
}

export async function* trainChain(
  session: Session,
  opq: Model,
  plan: ChainPlan,
  learners: Learners = nativeLearners,
): Training {
  const { kernels, blank, heldOut, seed } = session;
  const { dim, length } = blank.settings;
  const sample = sliceRows(heldOut, 0, 1024);
  const opqError = meanSquaredError(kernels, sample, chainDecoder(kernels, opq)(chainEncoder(kernels, opq, 0)(sample)));
  const gap = neighbourGap(session);

  const plain = chainFromOpq(kernels, opq, plan, createRandom(seed));
  const start: Model = { ...plain, settings: { ...plain.settings, length } };

  const phases = createPhases(session);
  const chain = yield* phases.keep("chain", DECODER_SHARE, (own) =>
    trainDecoder(own, start, plan, Math.sqrt(opqError / dim), learners),
  );
  const trained = { ...start, tensors: { ...start.tensors, ...chain } };
  const tables = tablesWithImpliedNorm(session, trained, plan);
  const model = { ...trained, tensors: { ...trained.tensors, ...tables } };
  const network = yield* phases.last("tables", 1, (own) => trainTables(own, model, plan, gap, learners));
  return { ...model, tensors: { ...model.tensors, ...network } };
}
