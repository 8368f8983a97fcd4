// The residual quantiser at the start of a trellis code. Its codewords span all the axes, so it takes out the clusters.
import { CODEWORDS, MAX_CHAIN_DEPTH } from "../../limits.ts";
import { concatRows, type Matrix, sliceRows } from "../../matrix.ts";
import { type Tensors, tensor } from "../../model/model.ts";
import { createStageEncoder } from "../../model/stages.ts";
import { createRandom } from "../../random.ts";
import { columnMeanSquares, waterFill } from "../allocation.ts";
import { centroids, seedCodebooks } from "../product/kmeans.ts";
import type { Report, Session } from "../session.ts";
import type { TrellisPlan } from "./plan.ts";

const SAMPLE_FLOATS = 2 ** 25;

const copyOf = (matrix: Matrix): Matrix => ({ ...matrix, data: matrix.data.slice() });

/**
 * Adds k-means stages for as long as one does more for the held-out vectors than a linked byte would. The session's
 * vectors are on the weighted axes. Returns `codebooks`, if any, and the `variances` that they leave.
 */
export async function* trainStages(
  session: Session,
  plan: TrellisPlan,
  bytes: number,
): AsyncGenerator<Report, Tensors> {
  const { kernels, train, seed, spent = () => 0 } = session;
  const width = train.dim;
  const most = Math.min(bytes - 1, MAX_CHAIN_DEPTH, Math.floor(plan.stageAxes / width));
  const residuals = copyOf(sliceRows(train, 0, Math.floor(SAMPLE_FLOATS / width)));
  const heldOut = copyOf(session.heldOut);
  const stages: Matrix[] = [];
  let variances = columnMeanSquares(heldOut);

  while (stages.length < most && spent() < 1) {
    // Later stages start from other rows, since those that began a stage are left with next to no residual.
    let codebooks = seedCodebooks(sliceRows(residuals, (stages.length * CODEWORDS) % (residuals.rows - CODEWORDS)), 1);
    for (let round = 0; round < plan.stageRounds && (round === 0 || spent() < 1); round++) {
      const codes = createStageEncoder(kernels, codebooks.data, width)(residuals, false);
      codebooks = centroids(kernels, residuals, codes, createRandom(seed, stages.length, round));
      yield { phase: "stages", done: (stages.length + round / plan.stageRounds) / most, samples: 0 };
    }
    const subtract = createStageEncoder(kernels, codebooks.data, width);
    subtract(heldOut);
    const left = columnMeanSquares(heldOut);
    const bits = plan.linkedBits * (bytes - stages.length);
    if (!(waterFill(left, bits - plan.linkedBits).error < waterFill(variances, bits).error)) break;
    subtract(residuals);
    stages.push({ data: codebooks.data, rows: CODEWORDS, dim: width });
    variances = left;
  }
  return {
    ...(stages.length && { codebooks: tensor([stages.length, CODEWORDS, width], concatRows(stages).data) }),
    variances: tensor([width], Float32Array.from(variances)),
  };
}
