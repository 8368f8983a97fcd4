import assert from "node:assert/strict";
import { test } from "node:test";
import { createCodec } from "../../dist/lib/core/model/codec.js";
import { exactNeighbours } from "../../dist/lib/core/search/exact.js";
import { scanCodes } from "../../dist/lib/core/search/scan.js";
import { fitted } from "../support/fitting.js";
import { kernels } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

const DIM = 32;
const CLUSTERS = 50;
const centres = randomMatrix(CLUSTERS, DIM).data;

function clustered(rows, seed) {
  const { data } = randomMatrix(rows, DIM, seed);
  return { data: data.map((value, at) => centres[at % centres.length] + 0.4 * value), rows, dim: DIM };
}

test("a short fit of tight clusters shortlists better than PQ, in a base that is denser than its learn set", async () => {
  const base = clustered(30_000, 2);
  const queries = clustered(200, 3);
  const truth = exactNeighbours(kernels, queries, base, 10, "l2");
  async function shortlisted(options) {
    const { model, fellBack } = await fitted(clustered(7000, 4), { bytes: 8, ...options });
    assert.equal(fellBack, undefined);
    const { place, tabulate, scannable, encode } = createCodec(kernels, model);
    const { ids, k } = scanCodes(kernels, tabulate(place(queries)), scannable(encode(base)), 100);
    const isFound = (id, at) => ids.subarray(k * Math.floor(at / 10), k * Math.floor(at / 10 + 1)).includes(id);
    return truth.ids.filter(isFound).length / truth.ids.length;
  }
  const [own, pq] = [await shortlisted({ epochs: 10 }), await shortlisted({ recipe: "pq" })];
  assert.ok(own > pq, `${own} against ${pq}`);
});
