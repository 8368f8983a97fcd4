// A chain's codebooks and networks are as wide as its vectors, so wide vectors are first cut down to their principal axes.
import { type Matrix, mapRows, within } from "../../matrix.ts";
import { createProjection, toAxes } from "../../model/layout.ts";
import { type Model, tensor } from "../../model/model.ts";
import { leadingAxes } from "../axes.ts";
import { createPhases } from "../phases.ts";
import type { Plan } from "../plan.ts";
import { productModel, trainProduct } from "../product/train.ts";
import type { Session, Training } from "../session.ts";
import type { Learners } from "./learners.ts";
import { trainChain } from "./train.ts";

const CHUNK_ROWS = 2048;

/** Trains a chain on the first `plan.chainAxes` axes, a multiple of the code's bytes, and gives it their rotation. */
export async function* trainNarrowed(session: Session, plan: Plan, learners?: Learners): Training {
  const { kernels, blank } = session;
  const { dim, metric, scale } = blank.settings;
  const width = plan.chainAxes;
  const phases = createPhases(session);
  const { axes } = yield* phases.keep("axes", 0.1, async function* (own) {
    return { axes: tensor([dim, width], (yield* leadingAxes(own, width)).data) };
  });

  const project = createProjection(kernels, { dim, groups: 1, width, rotation: axes.data });
  const [train, heldOut] = [session.train, session.heldOut].map((vectors) => mapRows(vectors, CHUNK_ROWS, project));
  // A chain's rates suit values of variance 1.
  const deviation = Math.sqrt(kernels.sumSquares({ values: train.data }) / train.data.length) || 1;
  for (const { data, rows } of [train, heldOut]) kernels.scale({ out: data, a: 1 / deviation, x: data, rows, width });
  const narrow: Model = {
    settings: {
      ...blank.settings,
      dim: width,
      scale: scale * deviation,
      length: 0,
      metric: metric === "ip" ? "ip" : "l2",
    },
    tensors: { centre: tensor([width], project(within(blank.tensors.centre.data, 1, dim)).data) },
  };
  const inner = { blank: narrow, train, heldOut };

  const start = yield* phases.keep("start", 0.2, (own) => trainProduct({ ...own, ...inner, epochs: undefined }, "opq"));
  // Under ip the query network would be trained on queries of another length than it meets.
  const own = { ...plan, tableEpochs: metric === "ip" ? 0 : plan.tableEpochs };
  const { settings, tensors } = yield* phases.last("narrow", 1, (phase) =>
    trainChain({ ...phase, ...inner }, productModel(narrow, "opq", start), own, learners),
  );
  const rotation: Matrix = toAxes(
    kernels,
    { dim: width, groups: 1, width, rotation: tensors.rotation?.data },
    within(axes.data, dim, width),
  );
  return {
    settings: { ...settings, dim, metric, length: blank.settings.length },
    tensors: { ...tensors, ...blank.tensors, rotation: tensor([dim, width], rotation.data) },
  };
}
