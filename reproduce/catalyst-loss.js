// The loss of Sablayrolles and others, "Spreading vectors for similarity search" (ICLR 2019), and its gradient.

/** Each anchor is pushed away from the nearest other in its group of this many, which is the authors' batch. */
export const GROUP = 64;
const TINY = 1e-8;

/**
 * `outputs` (3 * batch, dim) are anchors, positives and negatives, before they are scaled to unit length. Returns the
 * mean of relu(|a - p| - |a - n|) - lambda * log(distance to the nearest other anchor), and the gradient by `outputs`.
 */
export function catalystLoss({ data, rows, dim }, lambda) {
  const batch = rows / 3;
  const lengths = Array.from(
    { length: rows },
    (_, row) => Math.hypot(...data.subarray(row * dim, (row + 1) * dim)) + TINY,
  );
  const unit = data.map((value, at) => value / lengths[Math.floor(at / dim)]);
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
    const first = anchor - (anchor % GROUP);
    let [nearest, gap] = [-1, Infinity];
    for (let other = first; other < Math.min(first + GROUP, batch); other++) {
      const between = other === anchor ? Infinity : distance(anchor, other);
      if (between < gap) [nearest, gap] = [other, between];
    }
    addSlope(anchor, nearest, -lambda / gap);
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
