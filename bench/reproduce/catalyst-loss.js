// The loss of Sablayrolles and others, "Spreading vectors for similarity search" (ICLR 2019), and its gradient.
import { splitRows } from "../../dist/lib/core/matrix.js";
import { nearestOthers } from "../../dist/lib/core/train/neighbours.js";

/** Each anchor is pushed away from the nearest other in its group of this many, which is the authors' batch. */
export const GROUP = 64;
const TINY = 1e-8;

/** For each anchor, the row of the nearest other in its group. */
function nearestInGroups(kernels, anchors) {
  return [...splitRows(anchors, GROUP)].flatMap((group, index) =>
    Array.from(nearestOthers(kernels, group, group, 1, "l2").data, (row) => index * GROUP + row),
  );
}

/**
 * `outputs` (3 * batch, dim) are anchors, positives and negatives, before they are scaled to unit length. Returns the
 * mean of relu(|a - p| - |a - n|) - lambda * log(distance to the nearest other anchor), and the gradient by `outputs`.
 */
export function catalystLoss(kernels, { data, rows, dim }, lambda) {
  const batch = rows / 3;
  const lengths = new Float64Array(rows);
  const unit = data.slice();
  for (let row = 0; row < rows; row++) {
    let square = 0;
    for (let at = row * dim; at < (row + 1) * dim; at++) square += data[at] * data[at];
    lengths[row] = Math.sqrt(square) + TINY;
    for (let at = row * dim; at < (row + 1) * dim; at++) unit[at] /= lengths[row];
  }
  const nearest = nearestInGroups(kernels, { data: new Float32Array(unit.subarray(0, batch * dim)), rows: batch, dim });
  const gradient = new Float32Array(data.length);

  function distance(a, b) {
    let sum = 0;
    for (let j = 0; j < dim; j++) sum += (unit[a * dim + j] - unit[b * dim + j]) ** 2;
    return Math.sqrt(sum) + TINY;
  }

  /** Adds the gradient of `slope` times the distance between two rows. */
  function addSlope(a, b, slope) {
    const factor = slope / distance(a, b) / batch;
    for (let j = 0; j < dim; j++) {
      const step = factor * (unit[a * dim + j] - unit[b * dim + j]);
      gradient[a * dim + j] += step;
      gradient[b * dim + j] -= step;
    }
  }

  let loss = 0;
  for (let anchor = 0; anchor < batch; anchor++) {
    const violation = distance(anchor, batch + anchor) - distance(anchor, 2 * batch + anchor);
    if (violation > 0) {
      addSlope(anchor, batch + anchor, 1);
      addSlope(anchor, 2 * batch + anchor, -1);
    }
    const gap = distance(anchor, nearest[anchor]);
    addSlope(anchor, nearest[anchor], -lambda / gap);
    loss += (Math.max(violation, 0) - lambda * Math.log(gap)) / batch;
  }

  // Back through the scaling to unit length.
  for (let row = 0; row < rows; row++) {
    let along = 0;
    for (let at = row * dim; at < (row + 1) * dim; at++) along += gradient[at] * unit[at];
    for (let at = row * dim; at < (row + 1) * dim; at++)
      gradient[at] = (gradient[at] - along * unit[at]) / lengths[row];
  }
  return { loss, gradient };
}
