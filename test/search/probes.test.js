// Which lists a query reads, and how many.
import assert from "node:assert/strict";
import { test } from "node:test";
import { createCodec } from "../../dist/lib/core/model/codec.js";
import { createProber } from "../../dist/lib/core/search/lists.js";
import { fixedPlan, planSearch } from "../../dist/lib/core/search/plan.js";
import { createSearcher } from "../../dist/lib/core/search/searcher.js";
import { unmasked } from "../../dist/lib/core/segments/masked.js";
import { bruteForce } from "../support/clouds.js";
import { built, MODELS, randomCodes } from "../support/indexes.js";
import { kernels } from "../support/kernels.js";
import { queries, trainedModel } from "../support/pipeline.js";

for (const metric of ["l2", "ip"]) {
  test(`lists are ranked by the model's metric (${metric})`, async () => {
    const model = trainedModel(`--metric ${metric}`);
    const index = await built(model, [[{ firstId: 0n, codes: randomCodes(model, 2000, 1, 256) }]], { lists: 30 });
    const probed = [];
    function scanLists(args) {
      probed.push(...args.probed);
      return kernels.scanLists(args);
    }
    const codec = createCodec({ ...kernels, scanLists }, model);
    const prepared = createSearcher(codec).prepare(queries);
    createProber(codec, index.centroids).scan([unmasked(index.segment)], prepared, fixedPlan(5, 1), 1);
    const nearest = bruteForce(codec.place(queries), index.centroids, metric);
    assert.deepEqual(
      probed,
      nearest.flatMap((lists) => lists.slice(0, 5).map(({ id }) => id)),
    );
  });
}

test("a filter that passes one row in sixteen makes a tuned index's probes four times as many", () => {
  const index = { model: MODELS.bytes, lists: 20, count: 64_000 };
  const probesOf = (passing, probes) =>
    planSearch({ ...index, passing }, { probes: 2, candidates: 50 }, { k: 10, probes }).probes;
  assert.deepEqual([probesOf(), probesOf(4000), probesOf(4000, 3)], [2, 8, 3]);
});
