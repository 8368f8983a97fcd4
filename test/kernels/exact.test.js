import assert from "node:assert/strict";
import fc from "fast-check";
import { clouds } from "../support/clouds.js";
import { onEveryIsa, plain } from "../support/kernels.js";

function nearest(kernels, { queries, base }, k, metric, cut) {
  const [distances, ids] = [0, 1].map(() => new Float64Array(queries.rows * k).fill(Infinity));
  const offer = (start, end) => {
    const rows = base.data.subarray(start * base.dim, end * base.dim);
    kernels.keepNearest({
      distances,
      ids,
      queries: queries.data,
      base: rows,
      queryCount: queries.rows,
      rows: end - start,
      dim: base.dim,
      k,
      metric,
      firstId: start,
    });
  };
  offer(0, Math.floor(cut * base.rows));
  offer(Math.floor(cut * base.rows), base.rows);
  kernels.sortNearest({ distances, ids, queryCount: queries.rows, k });
  return { distances, ids };
}

const agrees = (kernels, [cloud, k, metric, cut]) =>
  assert.deepEqual(nearest(kernels, cloud, k, metric, cut), nearest(plain, cloud, k, metric, 0));
const cases = (sizes) =>
  fc.tuple(clouds(sizes), fc.integer({ min: 1, max: 12 }), fc.nat(2), fc.constantFrom(0, 0.1, 0.5));

onEveryIsa("keepNearest and sortNearest give their twins' bits", cases(), agrees, 150);
onEveryIsa("keepNearest takes many queries", cases({ queries: 900, rows: 80, dim: 9 }), agrees, 5);
onEveryIsa("keepNearest takes wide vectors", cases({ queries: 3, rows: 100, dim: 4100 }), agrees, 10);
