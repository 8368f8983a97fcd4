import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { availableKernels } from "../../dist/lib/cmds/shell/kernels.js";

const { plain, ...native } = availableKernels(3);

export { native, plain };
export const kernels = Object.values(native)[0];

/** Checks a property, with a fixed seed, once for each instruction set that runs here. */
export function onEveryIsa(title, arbitrary, law, numRuns = 40) {
  assert.ok(kernels, "the addon is not built");
  for (const [isa, candidate] of Object.entries(native)) {
    test(`${title} (${isa})`, () =>
      fc.assert(
        fc.property(arbitrary, (value) => void law(candidate, value)),
        { seed: 1, numRuns },
      ));
  }
}

export function assertClose(actual, expected, tolerance) {
  assert.equal(actual.length, expected.length);
  const at = expected.findIndex((value, i) => !(actual[i] === value || Math.abs(actual[i] - value) <= tolerance));
  assert.equal(at, -1, `element ${at} is ${actual[at]}, not ${expected[at]} within ${tolerance}`);
}
