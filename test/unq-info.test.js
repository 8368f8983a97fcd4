import assert from "node:assert/strict";
import { test } from "node:test";
import { indexed } from "./support/pipeline.js";

const shell = indexed();
shell.ok("unq-lut-scan query.fvecs base.codes | tee candidates | unq-rerank > neighbours");
shell.ok("mine-triplets base.fvecs > triplets");

const FILES = {
  "model.unq": { kind: "model", dim: 6, bytes: 2, recipe: "pq" },
  "base.fvecs": { kind: "vectors", count: 600, dim: 6 },
  "base.codes": { kind: "codes", count: 600, ids: [["0", "599"]], carriesModel: true },
  candidates: { kind: "candidates", queries: 7, k: 500, searched: 600 },
  neighbours: { kind: "neighbours", queries: 7, k: 100 },
  triplets: { kind: "triplets", count: 600, positives: 3 },
};

for (const [name, expected] of Object.entries(FILES)) {
  test(`${name} is described, and checked to its end`, () => {
    const description = JSON.parse(shell.ok(`cat ${name} | unq-info --json`));
    assert.deepEqual(description, { ...description, ...expected });
    shell.write("cut", shell.read(name).subarray(0, -1));
    shell.fails("unq-info cut", 1, /cut: .*truncated/);
  });
}

test("the plain form is a line for each fact", () => {
  assert.match(String(shell.ok("unq-info base.codes")), /^kind +codes\ncount +600\nids +0-599\n/);
});
