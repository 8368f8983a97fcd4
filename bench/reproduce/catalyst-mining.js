// Catalyst's negatives. They are found afresh in each epoch, so the search is approximate, as the authors' is on a CPU.
import { splitRows, takeRows } from "../../dist/lib/core/matrix.js";
import { permutation } from "../../dist/lib/core/random.js";
import { createExactSearch } from "../../dist/lib/core/search/exact.js";

export const NEGATIVE_RANK = 50;
const CELL_ROWS = 1000;
/** Each row is a candidate in this many cells, those of its nearest centres. */
const SPILL = 32;
const ASSIGNED_AT_ONCE = 16_384;

/** For each cell, the rows to which its centre is the nearest, and the others to which it is among the nearest. */
function cellsOf(kernels, outputs, random) {
  const centres = takeRows(outputs, permutation(outputs.rows, random).subarray(0, Math.ceil(outputs.rows / CELL_ROWS)));
  const search = createExactSearch(kernels, centres, SPILL, "l2");
  const cells = Array.from({ length: centres.rows }, () => ({ own: [], others: [] }));
  let row = 0;
  for (const some of splitRows(outputs, ASSIGNED_AT_ONCE)) {
    const { ids, k } = search(some);
    for (let at = 0; at < ids.length; at += k, row++) {
      cells[ids[at]].own.push(row);
      for (let rank = 1; rank < k; rank++) cells[ids[at + rank]].others.push(row);
    }
  }
  return cells;
}

/** For each row of `outputs`, the neighbour of rank NEGATIVE_RANK among its cell's candidates. */
export function mineNegatives(kernels, outputs, random) {
  const negatives = new Int32Array(outputs.rows);
  for (const { own, others } of cellsOf(kernels, outputs, random)) {
    const candidates = own.concat(others);
    // Rank 0 is the row itself.
    const search = createExactSearch(kernels, takeRows(outputs, candidates), NEGATIVE_RANK + 1, "l2");
    const { ids, k } = search(takeRows(outputs, own));
    for (const [i, row] of own.entries()) negatives[row] = candidates[ids[(i + 1) * k - 1]];
  }
  return negatives;
}
