import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";

// Such code would run on processors that lack the instructions it was compiled for.
test("no file that is compiled for each instruction set has start-up code of its own", () => {
  const ops = new URL("../core/kernels/c/ops/", import.meta.url);
  const starts = (file) => readFileSync(new URL(file, ops), "utf8").includes("((constructor))");
  assert.deepEqual(readdirSync(ops).filter(starts), []);
});
