import type { Kernels } from "../../kernels/index.ts";
import { CODEWORDS } from "../../limits.ts";
import { chainTensorShapes, entry } from "../../model/chain.ts";
import { layoutOf } from "../../model/chain-model.ts";
import { fromAxes } from "../../model/layout.ts";
import { type Model, type Tensor, tensor } from "../../model/model.ts";
import { orthogonalTables } from "../../model/tables.ts";
import { normals, type Random } from "../../random.ts";
import type { ChainPlan } from "./plan.ts";

/** Each codebook of a product quantiser, padded with zeros to the width of `depth` of them. */
function widened(kernels: Kernels, { shape, data }: Tensor, depth: number): Tensor {
  const [bytes, , width] = shape;
  const wide = tensor([bytes, CODEWORDS, depth * width]);
  for (let step = 0; step < bytes; step++) {
    const into = entry(wide.data, step, bytes).subarray((step % depth) * width);
    kernels.copy({ out: into, outStride: depth * width, x: entry(data, step, bytes), rows: CODEWORDS, width });
  }
  return wide;
}

/** A chain that decodes exactly as `opq` does, since its networks' last layers are zero. */
export function chainFromOpq(kernels: Kernels, opq: Model, plan: ChainPlan, random: Random): Model {
  const { depth, hidden, beam, pairs } = plan;
  const { bytes, dim } = opq.settings;
  const groups = bytes / depth;
  const { centre, rotation } = opq.tensors;
  let codebooks = widened(kernels, opq.tensors.codebooks, depth);
  // A single group needs no rotation, and gates work best along the data's own axes.
  if (groups === 1) {
    const rotated = { data: codebooks.data, rows: bytes * CODEWORDS, dim: codebooks.shape[2] };
    codebooks = tensor([bytes, CODEWORDS, dim], fromAxes(kernels, layoutOf(opq), rotated).data);
  }
  const width = codebooks.shape[2];
  const networks = bytes - groups * pairs;
  const shapes = chainTensorShapes({ bytes, groups, width, hidden, networks });
  return {
    settings: { ...opq.settings, recipe: "fast", groups, refine: beam - 1 },
    tensors: {
      ...Object.fromEntries(Object.entries(shapes).map(([name, shape]) => [name, tensor(shape)])),
      ...(hidden > 0 && { up: tensor(shapes.up, normals(networks * width * hidden, width ** -0.5, random)) }),
      ...(groups > 1 && { rotation }),
      ...orthogonalTables(codebooks, opq.settings.metric),
      codebooks,
      centre,
    },
  };
}
