// The default recipe: from OPQ, train the chain, then the query network.

import { squaredLengths } from "../../kernels/buffers.ts";
import { CODEWORDS } from "../../limits.ts";
import { sliceRows } from "../../matrix.ts";
import { createChainRunner } from "../../model/chain.ts";
import { chainDecoder, chainEncoder, shapeOf } from "../../model/chain-model.ts";
import { onByteGrid } from "../../model/implied-norm.ts";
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

/** Spreads the norms of each group's last codewords, so that from the start some can cancel any norm error. */
function spreadNorms({ tensors }: Model, depth: number, spread: number, seed: number): Tensors {
  const random = createRandom(seed, depth);
  const { shape, data } = tensors["encoder.norms"];
  const isLast = (at: number): boolean => Math.floor(at / CODEWORDS) % depth === depth - 1;
  return {
    "encoder.norms": { shape, data: data.map((norm, at) => norm + (isLast(at) ? spread * random.normal() : 0)) },
  };
}

const NORM_FLOATS = 2 ** 20;

/** Fits the tables' norms to the additive reconstructions of some training vectors. Inner products need none. */
function withImpliedNorm({ kernels, train }: Session, model: Model, plan: ChainPlan): Model {
  if (model.settings.metric === "ip") return model;
  const shape = shapeOf(model);
  const codebooks = onByteGrid(model.tensors["encoder.codebooks"]);
  if (plan.depth === 1) return { ...model, tensors: { ...model.tensors, ...orthogonalTables(codebooks, "l2") } };
  const codes = chainEncoder(kernels, model, 1)(sliceRows(train, 0, Math.floor(NORM_FLOATS / train.dim)));
  const sums = createChainRunner(kernels, { ...shape, hidden: 0 })
    .load({ codebooks })
    .decode(codes);
  const norms = fitNorms(squaredLengths(kernels, sums), codes, shape.bytes);
  return { ...model, tensors: { ...model.tensors, "encoder.codebooks": codebooks, "encoder.norms": norms } };
}

export async function* trainChain(
  session: Session,
  opq: Model,
  plan: ChainPlan,
  learners: Learners = nativeLearners,
): Training {
  const { kernels, blank, heldOut, seed } = session;
  const { dim, bytes, metric, length } = blank.settings;
  const sample = sliceRows(heldOut, 0, 1024);
  const opqError = meanSquaredError(kernels, sample, chainDecoder(kernels, opq)(chainEncoder(kernels, opq, 0)(sample)));
  const gap = neighbourGap(session);

  const plain = chainFromOpq(kernels, opq, plan, createRandom(seed));
  // Inner products need no norms, and a lone codeword's norm is exact.
  const normPenalty =
    metric === "ip" || plan.depth === 1 ? 0 : (plan.normPenalty * Math.min(opqError / gap, 1) * plan.depth) / bytes;
  const spread = normPenalty && (0.2 * Math.min(gap, opqError)) / Math.sqrt(bytes / plan.depth);
  const start: Model = {
    settings: { ...plain.settings, length, normPenalty },
    tensors: { ...plain.tensors, ...spreadNorms(plain, plan.depth, spread, seed) },
  };

  const phases = createPhases(session);
  const chain = yield* phases.keep("chain", plan.chainShare, (own) =>
    trainDecoder(own, start, plan, Math.sqrt(opqError / dim), learners),
  );
  const trained = { ...start, tensors: { ...start.tensors, ...chain } };
  const model = plan.impliedNorm ? withImpliedNorm(session, trained, plan) : trained;
  const network = yield* phases.last("tables", 1, (own) => trainTables(own, model, plan, gap, learners));
  return { ...model, tensors: { ...model.tensors, ...network } };
}
