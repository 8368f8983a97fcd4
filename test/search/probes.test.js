// Which lists a query reads, and how many.
import assert from "node:assert/strict";
import { test } from "node:test";
import { rowOf } from "../../dist/lib/core/matrix.js";
import { createCodec } from "../../dist/lib/core/model/codec.js";
import { createProber } from "../../dist/lib/core/search/lists.js";
import { createListRanker } from "../../dist/lib/core/search/probes.js";
import { createSearcher } from "../../dist/lib/core/search/searcher.js";
import { unmasked } from "../../dist/lib/core/segments/masked.js";
import { bruteForce } from "../support/clouds.js";
import { built, MODELS, randomCodes } from "../support/indexes.js";
import { kernels } from "../support/kernels.js";
import { queries, trainedModel } from "../support/pipeline.js";
import { randomMatrix } from "../support/shell.js";

for (const metric of ["l2", "ip"]) {
  test(`lists are ranked by the model's metric (${metric})`, () => {
    const codec = createCodec(kernels, trainedModel(`--metric ${metric}`));
    const centroids = randomMatrix(30, codec.width, 5);
    const placed = codec.place(queries);
    const probed = createListRanker(codec, centroids)(placed, 5);
    for (const [query, nearest] of bruteForce(placed, centroids, metric).entries()) {
      const expected = nearest.slice(0, 5).map(({ id }) => id);
      assert.deepEqual([...rowOf(probed, query)], expected);
    }
  });
}

test("a filter that passes one row in sixteen makes the default probes four times as many", async () => {
  const model = MODELS.bytes;
  const index = await built(model, [[{ firstId: 0n, codes: randomCodes(model, 4000, 1, 256) }]], { lists: 20 });
  const probes = [];
  function scanLists(args) {
    probes.push(args.probes);
    return kernels.scanLists(args);
  }
  const codec = createCodec({ ...kernels, scanLists }, model);
  const prober = createProber(codec, { ...index, probes: 2 });
  for (const probing of [{}, { unfiltered: 16 * 4000 }, { unfiltered: 16 * 4000, probes: 3 }])
    createSearcher(codec).shortlist(queries, [prober([unmasked(index.segment)], probing)], 1);
  assert.deepEqual(probes, [2, 8, 3]);
});
