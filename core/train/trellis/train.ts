import { type Matrix, mapRows, scaleColumns, sliceRows, splitRows, takeColumns } from "../../matrix.ts";
import { createCutter } from "../../model/layout.ts";
import { type Model, type Tensor, tensor } from "../../model/model.ts";
import { createStageEncoder } from "../../model/stages.ts";
import { dealIntoBlocks, waterFill } from "../allocation.ts";
import type { Session, Training } from "../session.ts";
import { createStages } from "../stages.ts";
import { chooseAxes } from "./axes.ts";
import { trainLinks } from "./links.ts";
import { fitNormByte } from "./norm-byte.ts";
import type { TrellisPlan } from "./plan.ts";
import { trainStages } from "./stages.ts";

/** Of the vectors on the model's axes, which are a copy. */
const MOST_FLOATS = 2 ** 27;
const CHUNK_ROWS = 2048;

/** The same tensor with its last axis in this order. */
function reordered({ shape, data }: Tensor, order: number[]): Tensor {
  return tensor(shape, takeColumns({ data, rows: data.length / order.length, dim: order.length }, order).data);
}

export async function* trainTrellis(session: Session, plan: TrellisPlan): Training {
  const { kernels, blank } = session;
  const { dim, bytes, metric } = blank.settings;
  const codingBytes = metric === "ip" ? bytes : bytes - 1;
  const stages = createStages(session);

  const axes = yield* stages.keep("axes", 0.15, (own) => chooseAxes(own, plan));
  const [width] = axes.weights.shape;
  const project = createCutter(kernels, {
    dim,
    groups: 1,
    width,
    rotation: scaleColumns(axes.rotation.data, axes.weights.data),
  });
  const onAxes = (vectors: Matrix): Matrix =>
    mapRows(sliceRows(vectors, 0, Math.floor(MOST_FLOATS / width)), CHUNK_ROWS, project);
  const projected = { train: onAxes(session.train), heldOut: onAxes(session.heldOut) };

  const { codebooks, variances } = yield* stages.keep("stages", 0.35, (own) =>
    trainStages({ ...own, ...projected }, plan, codingBytes),
  );
  const linkedBytes = codingBytes - (codebooks?.shape[0] ?? 0);
  const { bits } = waterFill([...variances.data], plan.linkedBits * linkedBytes);
  const blocks = dealIntoBlocks(bits, linkedBytes);
  const order = blocks.flat();
  let end = 0;
  const ends = tensor(
    [linkedBytes],
    Float32Array.from(blocks, (block) => (end += block.length)),
  );
  const subtractStages = createStageEncoder(kernels, codebooks?.data ?? new Float32Array(), width);
  for (const chunk of Object.values(projected).flatMap((vectors) => [...splitRows(vectors, CHUNK_ROWS)])) {
    subtractStages(chunk);
    chunk.data.set(takeColumns(chunk, order).data);
  }

  const inOrder = { ends, variances: order.map((axis) => variances.data[axis]), bits: order.map((axis) => bits[axis]) };
  const { heads, tails } = yield* stages.keep("links", 0.92, (own) =>
    trainLinks({ ...own, ...projected }, plan, inOrder),
  );

  const weights = reordered(axes.weights, order);
  const inverses = weights.data.map((weight) => 1 / weight);
  const unweighted = ({ shape, data }: Tensor): Tensor => tensor(shape, scaleColumns(data, inverses));
  const model: Model = {
    settings: { ...blank.settings, architecture: "trellis", refine: plan.trellisBeam - 1 },
    tensors: {
      ...blank.tensors,
      rotation: reordered(axes.rotation, order),
      ...(codebooks && { codebooks: unweighted(reordered(codebooks, order)) }),
      heads: unweighted(heads),
      tails: unweighted(tails),
      ends,
      "encoder.weights": weights,
    },
  };
  return metric === "ip" ? model : yield* stages.last("norms", 1, (own) => fitNormByte(own, model, plan));
}
