import assert from "node:assert/strict";
import { openSync, truncateSync } from "node:fs";
import { test } from "node:test";
import { viewsOf } from "../dist/lib/lib/io/mapping.js";
import { kernels } from "./support/kernels.js";
import { workspace } from "./support/shell.js";

const SIZE = 1 << 20;

test("pages that are lost while a kernel reads them turn to zeros, and are reported even if the file grows back", () => {
  const shell = workspace({ ones: new Float32Array(SIZE / 4).fill(1) });
  const { view, stamp } = viewsOf(openSync(shell.path("ones")), 8, () => SIZE);
  const { buffer, byteOffset, length } = view(SIZE / 2 - 8, SIZE / 2);
  const values = new Float32Array(buffer, byteOffset, length / 4);
  assert.equal(kernels.sumSquares({ values }), SIZE / 8);
  assert.equal(stamp(), stamp());
  truncateSync(shell.path("ones"), (3 * SIZE) / 4);
  assert.equal(kernels.sumSquares({ values }), SIZE / 16);
  truncateSync(shell.path("ones"), SIZE);
  assert.throws(stamp, /was truncated/);
});
